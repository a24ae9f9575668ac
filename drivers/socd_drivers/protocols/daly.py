"""Daly's commands and their eight data bytes, which its serial and CAN protocols share."""

import struct
from collections import Counter
from collections.abc import Callable
from typing import Generic

from socd_drivers.protocols.codec import Packet, signed_steps, steps
from socd_drivers.protocols.gatherer import Gatherer
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

HOST = 0x40
MAX_CELLS = 48
_PACK, _STATE, _COUNTS, _CELLS, _TEMPERATURES = 0x90, 0x93, 0x94, 0x95, 0x96
# The current stands between the state that tells its sign and the cells that go with it.
_ROUND = (_COUNTS, _TEMPERATURES, _STATE, _PACK, _CELLS)
_PACK_LAYOUT = struct.Struct(">H2xHH")
_CELLS_LAYOUT = struct.Struct(">x3Hx")
_ZERO_A, _ZERO_C = 30000, 40
_CHARGING, _DISCHARGING = 1, 2
_INVALID_FRAME = 0xFF
_CELLS_A_FRAME, _PROBES_A_FRAME = 3, 7
# The state and the current are read apart, so they may disagree now and then near zero.
_CLEAR_CURRENT_A = 0.5
_MOST_VOTES = 10


class DalyReader(Generic[Packet]):
    def __init__(
        self,
        readings: Gatherer,
        rejected: Counter[str],
        build_request: Callable[[int], Packet],
        period_s: float,
    ) -> None:
        self._readings, self._rejected = readings, rejected
        self._requests: dict[int, Packet] = {command: build_request(command) for command in _ROUND}
        self.poller: Poller[Packet] = Poller(
            list(self._requests.values()), rejected, period_s=period_s, timeout_s=0.5, pause_s=0.04
        )
        self._counts = {_CELLS: 0, _TEMPERATURES: 0}
        self._first_number = {_CELLS: 1, _TEMPERATURES: 1}
        self._state = 0
        # Units differ in sign. Above zero, this says that a raw value above 30000 is a charge.
        self._votes = 0

    def read(self, command: int, data: bytes) -> None:
        complete = True
        if command == _PACK:
            self._pack(data)
        elif command == _STATE:
            self._state = data[0]
        elif command == _COUNTS:
            self._counts = {_CELLS: data[0], _TEMPERATURES: data[1]}
        elif command in self._counts:
            complete = self._part(command, data)
        if complete and self.poller.pending == self._requests.get(command, ()):
            self.poller.answered()

    def _pack(self, data: bytes) -> None:
        voltage, current, soc = _PACK_LAYOUT.unpack(data)
        raw_a = (current - _ZERO_A) / 10
        if abs(raw_a) >= _CLEAR_CURRENT_A and self._state in (_CHARGING, _DISCHARGING):
            vote = 1 if (raw_a > 0) == (self._state == _CHARGING) else -1
            self._votes = min(max(self._votes + vote, -_MOST_VOTES), _MOST_VOTES)
        self._state = 0
        self._readings.current(raw_a if self._votes > 0 else 0.0 - raw_a)
        self._readings.pack_voltage(voltage / 10)
        self._readings.bms_soc(soc / 1000)

    def _part(self, command: int, data: bytes) -> bool:
        """Read one frame of a list, and say whether the list is complete."""
        number = data[0]
        if number == _INVALID_FRAME:
            self._rejected["marked_invalid"] += 1
            return False
        # Most units number from 1 and some from 0. Surplus frames may be all zeros.
        if number == 0:
            if not any(data[1:3]):
                return False
            self._first_number[command] = 0
        size = _CELLS_A_FRAME if command == _CELLS else _PROBES_A_FRAME
        first = (number - self._first_number[command]) * size
        # Past the count come zeros, or what an earlier reply left behind.
        left = max(self._counts[command] - first, 0)
        if command == _TEMPERATURES:
            self._readings.temperatures(first, [raw - _ZERO_C for raw in data[1:][:left]])
        else:
            self._readings.cells(first, [mv / 1000 for mv in _CELLS_LAYOUT.unpack(data)[:left]])
            if 0 < left <= size:
                self._readings.close()
        return left <= size


def replies(command: int, sample: Sample) -> list[bytes]:
    """The data of each frame that answers a command."""
    discharge = -signed_steps(sample.current_a, 0.1, 15)
    if command == _PACK:
        voltage, soc = steps(sample.pack_voltage_v, 0.1), steps(sample.bms_soc, 0.001)
        return [_PACK_LAYOUT.pack(voltage, _ZERO_A + discharge, soc)]
    if command == _STATE:
        state = 0 if discharge == 0 else _DISCHARGING if discharge > 0 else _CHARGING
        return [bytes([state, 1, 1]).ljust(8, b"\0")]
    if command == _COUNTS:
        return [bytes([len(sample.cell_voltages_v), 1]).ljust(8, b"\0")]
    if command == _TEMPERATURES:
        temperature = _ZERO_C + steps(sample.temperature_c, 1, -_ZERO_C, 200)
        return [bytes([1, temperature]).ljust(8, b"\0")]
    if command == _CELLS:
        cells = b"".join(steps(v, 0.001).to_bytes(2) for v in sample.cell_voltages_v)
        parts = (cells[start : start + 6] for start in range(0, len(cells), 6))
        return [bytes([number]) + part.ljust(7, b"\0") for number, part in enumerate(parts, 1)]
    return []
