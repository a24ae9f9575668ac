"""JBD (Jiabaida, Xiaoxiang, Overkill Solar), general protocol V4."""

import re
import struct

from socd_drivers.protocols.codec import Options
from socd_drivers.protocols.fields import Field, lay_out
from socd_drivers.protocols.framing import FramedDecoder, FramedDevice, Framing
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

_READ, _BASIC, _CELLS = 0xA5, 0x03, 0x04
_VOLTAGE, _CURRENT, _CAPACITY = Field(">H", 100), Field(">h", 100), Field(">H", 100)
_SOC, _CELL, _PROBE = Field("B", 100), Field(">H", 1000), Field(">H", 10, zero=2731)
# In the basic reply. The FET byte, the cell count and the probe count stand together.
_VOLTAGE_AT, _CURRENT_AT, _CAPACITY_AT, _SOC_AT, _FETS_AT, _PROBES_AT = 0, 2, 6, 19, 20, 23
# In the FET byte: the current and the capacity are in steps ten times as large.
_LARGE_UNITS = 0x80


def _trailer(body: bytes) -> bytes:
    return struct.pack(">HB", -sum(body) & 0xFFFF, 0x77)


def _frame(second: int, third: int, data: bytes = b"") -> bytes:
    body = bytes([third, len(data)]) + data
    return bytes([0xDD, second]) + body + _trailer(body)


_FRAMING = Framing(
    header=re.compile(rb"\xdd(?:.[\x00\x80]|\xa5.).", re.DOTALL),
    header_size=4,
    size=lambda header: header[3] + 7,
    is_intact=lambda frame: frame[-3:] == _trailer(frame[2:-3]),
)


class JbdDecoder(FramedDecoder):
    poller: Poller[bytes]

    def __init__(self, options: Options) -> None:
        super().__init__(options, _FRAMING)
        requests = [_frame(_READ, _BASIC), _frame(_READ, _CELLS)]
        self.poller = Poller(
            requests, self.rejected, period_s=options.period_s, timeout_s=1.0, pause_s=0.02
        )
        self._cell_count: int | None = None

    def _decode_frame(self, frame: bytes) -> None:
        register, status, data = frame[1], frame[2], frame[4:-3]
        if register == _READ:  # Our own request, echoed.
            return
        # The checksum leaves out the register.
        if self.poller.pending is None or register != self.poller.pending[2]:
            self.rejected["malformed"] += 1
            return
        self.poller.answered()
        if status:
            self.rejected["device_error"] += 1
        elif register == _BASIC:
            self._basic(data)
        else:
            cells_v = _CELL.read_many(data, 0, len(data) // _CELL.size)
            self.readings.cells(0, cells_v[: self._cell_count])
        if register == _CELLS:
            self.readings.close()

    def _basic(self, data: bytes) -> None:
        fets, cells, probes = struct.unpack_from("3B", data, _FETS_AT)
        probes_c = _PROBE.read_many(data, _PROBES_AT, probes)
        self._cell_count = cells or None
        unit = 10 if fets & _LARGE_UNITS else 1
        self.readings.pack(
            unit * _CURRENT.read(data, _CURRENT_AT),
            _VOLTAGE.read(data, _VOLTAGE_AT),
            _SOC.read(data, _SOC_AT),
            unit * _CAPACITY.read(data, _CAPACITY_AT),
        )
        self.readings.temperatures(0, probes_c)

    def _without_secrets(self, frame: bytes) -> bytes:
        return frame if frame[1] in (_READ, _BASIC, _CELLS) else frame[:4]


class JbdDevice(FramedDevice):
    max_cells = 32
    framing = _FRAMING

    def _reply(self, request: bytes, sample: Sample) -> bytes | None:
        if request[1] != _READ:
            return None
        register = request[2]
        if register == _BASIC:
            parts = {
                _VOLTAGE_AT: _VOLTAGE.pack(sample.pack_voltage_v),
                _CURRENT_AT: _CURRENT.pack(sample.current_a),
                _CAPACITY_AT: _CAPACITY.pack(sample.bms_capacity_ah),
                _SOC_AT: _SOC.pack(sample.bms_soc),
                _FETS_AT: bytes([0b11, len(sample.cell_voltages_v), 2]),
            }
            probes = _PROBE.pack(*self._probes_c(sample, 2))
            return _frame(register, 0, lay_out(_PROBES_AT, parts) + probes)
        if register == _CELLS:
            return _frame(register, 0, _CELL.pack(*sample.cell_voltages_v))
        return _frame(register, 0x80)


decoder, device = JbdDecoder, JbdDevice
