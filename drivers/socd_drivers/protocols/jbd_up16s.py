"""JBD's UP16S rack boards: a range of bytes is read, in frames with Modbus's CRC."""

import re
import struct

from socd_drivers.protocols.codec import Options
from socd_drivers.protocols.crc import ends_in_crc, with_crc
from socd_drivers.protocols.current_sign import CurrentSign, state_of
from socd_drivers.protocols.fields import Field, lay_out
from socd_drivers.protocols.framing import FramedDecoder, FramedDevice, Framing
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

# Function 0x78, from 0x1000 to 0x10A0. Function 0x79 writes.
_READ_STATUS = b"\x78\x10\x00\x10\xa0"
_VOLTAGE, _CURRENT = Field(">H", 100), Field(">I", 100, zero=300_000)
_SOC, _CAPACITY = Field(">H", 10_000), Field(">H", 100)
_CELL, _PROBE, _WORD = Field(">H", 1000), Field(">H", 10, zero=500), struct.Struct(">H")
_VOLTAGE_AT, _CURRENT_AT, _SOC_AT, _CAPACITY_AT, _STATE_AT, _CELLS_AT = 0, 4, 8, 12, 20, 66
_IDLE, _CHARGING, _DISCHARGING = 0, 1, 2

_FRAMING = Framing(
    header=re.compile(rb".[\x78\x79]....[\x00\x01].", re.DOTALL),
    header_size=8,
    size=lambda header: int.from_bytes(header[6:]) + 10,
    is_intact=ends_in_crc,
)


def _frame(address: int, data: bytes = b"") -> bytes:
    return with_crc(bytes([address]) + _READ_STATUS + _WORD.pack(len(data)) + data)


class Up16sDecoder(FramedDecoder):
    poller: Poller[bytes]

    def __init__(self, options: Options) -> None:
        super().__init__(options, _FRAMING)
        self._request = _frame(options.address or 0)
        self.poller = Poller(
            [self._request], self.rejected, period_s=options.period_s, timeout_s=1.0, pause_s=0.05
        )
        self._sign = CurrentSign(1, charging=_CHARGING, discharging=_DISCHARGING)

    def _decode_frame(self, frame: bytes) -> None:
        if len(frame) == len(self._request):
            self.poller.overhear(frame)
        elif frame[:6] == self._request[:6]:
            self.poller.answered()
            self._read(frame[8:-2])

    def _read(self, data: bytes) -> None:
        cells_v, rest = _CELL.read_counted(data[_CELLS_AT:], _WORD.format)
        probes_c, _ = _PROBE.read_counted(rest, _WORD.format)
        (state,) = _WORD.unpack_from(data, _STATE_AT)
        self.readings.pack(
            self._sign.charging_a(_CURRENT.read(data, _CURRENT_AT), state),
            _VOLTAGE.read(data, _VOLTAGE_AT),
            _SOC.read(data, _SOC_AT),
            _CAPACITY.read(data, _CAPACITY_AT),
        )
        self.readings.cells(0, cells_v)
        self.readings.temperatures(0, probes_c)
        self.readings.close()


class Up16sDevice(FramedDevice):
    max_cells = 16
    framing = _FRAMING

    def _reply(self, request: bytes, sample: Sample) -> bytes | None:
        asked = request == _frame(self._address)
        return _frame(self._address, self._status(sample)) if asked else None

    def _status(self, sample: Sample) -> bytes:
        cells_v, probes_c = sample.cell_voltages_v, self._probes_c(sample, 4)
        parts = {
            _VOLTAGE_AT: _VOLTAGE.pack(sample.pack_voltage_v),
            _CURRENT_AT: _CURRENT.pack(sample.current_a),
            _SOC_AT: _SOC.pack(sample.bms_soc),
            _CAPACITY_AT: _CAPACITY.pack(sample.bms_capacity_ah),
            _STATE_AT: _WORD.pack(state_of(sample.current_a, _IDLE, _CHARGING, _DISCHARGING)),
        }
        return (
            lay_out(_CELLS_AT, parts)
            + _WORD.pack(len(cells_v))
            + _CELL.pack(*cells_v)
            + _WORD.pack(len(probes_c))
            + _PROBE.pack(*probes_c)
        )


decoder, device = Up16sDecoder, Up16sDevice
