"""JBD (Jiabaida, Xiaoxiang, Overkill Solar), general protocol V4."""

import re
import struct

from socd_drivers.protocols.codec import Device, Options, signed_steps, steps
from socd_drivers.protocols.framing import FramedDecoder, Framing, Scanner
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

_READ, _BASIC, _CELLS = 0xA5, 0x03, 0x04
# Voltage, current, SOC, FETs, cell count and probe count. The temperatures follow.
_BASIC_LAYOUT = struct.Struct(">Hh15xBBBB")
_ZERO_C = 2731
# In the FET byte: the current is in steps ten times as large.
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
        try:
            if status:
                self.rejected["device_error"] += 1
            elif register == _BASIC:
                self._basic(data)
            else:
                cells_mv = struct.unpack(f">{len(data) // 2}H", data)[: self._cell_count]
                self.readings.cells(0, [mv / 1000 for mv in cells_mv])
        except struct.error:
            self.rejected["malformed"] += 1
        if register == _CELLS:
            self.readings.close()

    def _basic(self, data: bytes) -> None:
        voltage, current, soc, fets, cells, probes = _BASIC_LAYOUT.unpack_from(data)
        temperatures = struct.unpack_from(f">{probes}H", data, _BASIC_LAYOUT.size)
        self._cell_count = cells or None
        self.readings.current(current / (10 if fets & _LARGE_UNITS else 100))
        self.readings.pack_voltage(voltage / 100)
        self.readings.bms_soc(soc / 100)
        self.readings.temperatures(0, [(raw - _ZERO_C) / 10 for raw in temperatures])


class JbdDevice(Device[bytes]):
    max_cells = 32

    def __init__(self, options: Options) -> None:
        self._scanner = Scanner(_FRAMING)

    def answer(self, packet: bytes, sample: Sample) -> list[bytes]:
        requests = self._scanner.frames(packet)
        return [_reply(request[2], sample) for request in requests if request[1] == _READ]


def _reply(register: int, sample: Sample) -> bytes:
    if register == _BASIC:
        basic = _BASIC_LAYOUT.pack(
            steps(sample.pack_voltage_v, 0.01),
            signed_steps(sample.current_a, 0.01),
            steps(sample.bms_soc, 0.01, high=100),
            0b11,
            len(sample.cell_voltages_v),
            1,
        )
        temperature = _ZERO_C + signed_steps(sample.temperature_c, 0.1, 12)
        return _frame(register, 0, basic + temperature.to_bytes(2))
    if register == _CELLS:
        cells = b"".join(steps(v, 0.001).to_bytes(2) for v in sample.cell_voltages_v)
        return _frame(register, 0, cells)
    return _frame(register, 0x80)


decoder, device = JbdDecoder, JbdDevice
