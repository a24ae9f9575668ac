"""ANT boards from 2021 on, whose frames begin with 7E A1."""

import re
import struct

from socd_drivers.protocols.codec import Options
from socd_drivers.protocols.crc import ends_in_crc, with_crc
from socd_drivers.protocols.current_sign import CurrentSign, state_of
from socd_drivers.protocols.fields import Field, lay_out
from socd_drivers.protocols.framing import FramedDecoder, FramedDevice, Framing
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

_READ_STATUS, _STATUS = 0x01, 0x11
_END = b"\xaa\x55"
_VOLTAGE, _CURRENT, _SOC = Field("<H", 100), Field("<h", 10), Field("<H", 100)
_CAPACITY, _CELL, _PROBE = Field("<I", 1_000_000), Field("<H", 1000), Field("<h")
# In a reply's data: the state, the probe count and the cell count; the cells and then the probes.
_STATE_AT, _CELLS_AT = 1, 28
# From the end of the probes, where the FETs' and the balancer's temperatures come first.
_VOLTAGE_AT, _CURRENT_AT, _SOC_AT, _CAPACITY_AT, _REST_SIZE = 4, 6, 8, 16, 20
_IDLE, _CHARGING, _DISCHARGING = 1, 2, 3


def _frame(function: int, size: int, data: bytes = b"") -> bytes:
    return b"\x7e" + with_crc(bytes([0xA1, function, 0, 0, size]) + data) + _END


_REQUEST = _frame(_READ_STATUS, 0xBE)
_FRAMING = Framing(
    header=re.compile(rb"\x7e\xa1[\x01\x11]...", re.DOTALL),
    header_size=6,
    # A request states the size that it asks for.
    size=lambda header: len(_REQUEST) + (header[5] if header[2] == _STATUS else 0),
    is_intact=lambda frame: frame.endswith(_END) and ends_in_crc(frame[1:-2]),
)


class AntDecoder(FramedDecoder):
    poller: Poller[bytes]

    def __init__(self, options: Options) -> None:
        super().__init__(options, _FRAMING)
        self.poller = Poller(
            [_REQUEST], self.rejected, period_s=options.period_s, timeout_s=1.0, pause_s=0.05
        )
        self._sign = CurrentSign(1, charging=_CHARGING, discharging=_DISCHARGING)

    def _decode_frame(self, frame: bytes) -> None:
        if frame[2] == _STATUS:
            self.poller.answered()
            self._read(frame[6:-4])

    def _read(self, data: bytes) -> None:
        state, probes, cells = struct.unpack_from("3B", data, _STATE_AT)
        probes_at = _CELLS_AT + cells * _CELL.size
        rest = data[probes_at + probes * _PROBE.size :]
        self.readings.pack(
            self._sign.charging_a(_CURRENT.read(rest, _CURRENT_AT), state),
            _VOLTAGE.read(rest, _VOLTAGE_AT),
            _SOC.read(rest, _SOC_AT),
            _CAPACITY.read(rest, _CAPACITY_AT),
        )
        self.readings.cells(0, _CELL.read_many(data, _CELLS_AT, cells))
        self.readings.temperatures(0, _PROBE.read_many(data, probes_at, probes))
        self.readings.close()


class AntDevice(FramedDevice):
    max_cells = 32
    framing = _FRAMING

    def _reply(self, request: bytes, sample: Sample) -> bytes | None:
        if request != _REQUEST:
            return None
        cells_v, probes_c = sample.cell_voltages_v, self._probes_c(sample, 2)
        state = state_of(sample.current_a, _IDLE, _CHARGING, _DISCHARGING)
        rest = {
            _VOLTAGE_AT: _VOLTAGE.pack(sample.pack_voltage_v),
            _CURRENT_AT: _CURRENT.pack(sample.current_a),
            _SOC_AT: _SOC.pack(sample.bms_soc),
            _CAPACITY_AT: _CAPACITY.pack(sample.bms_capacity_ah),
        }
        data = (
            lay_out(_CELLS_AT, {_STATE_AT: bytes([state, len(probes_c), len(cells_v)])})
            + _CELL.pack(*cells_v)
            + _PROBE.pack(*probes_c)
            + lay_out(_REST_SIZE, rest)
        )
        return _frame(_STATUS, len(data), data)


decoder, device = AntDecoder, AntDevice
