"""Daly's commands and their eight data bytes, which its serial and CAN protocols share."""

import math
from collections.abc import Callable
from typing import Generic

from socd_drivers.protocols.codec import Device, Packet
from socd_drivers.protocols.current_sign import CurrentSign, state_of
from socd_drivers.protocols.fields import Field
from socd_drivers.protocols.gatherer import Gatherer
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

HOST = 0x40
# Daly's Modbus maps hold their readings in the same way.
VOLTAGE, CURRENT, SOC = Field(">H", 10), Field(">H", 10, zero=30000), Field(">H", 1000)
CELL = Field(">H", 1000)
_PROBE, _REMAINING = Field("B", zero=40), Field(">I", 1000)
_PACK, _STATE, _COUNTS, _CELLS, _TEMPERATURES = 0x90, 0x93, 0x94, 0x95, 0x96
# The current stands between the state that tells its sign and the cells that go with it.
_ROUND = (_COUNTS, _TEMPERATURES, _STATE, _PACK, _CELLS)
_IDLE, _CHARGING, _DISCHARGING = 0, 1, 2
_INVALID_FRAME = 0xFF
_CELLS_A_FRAME, _PROBES_A_FRAME = 3, 7
# No board measures this much, but a waking one sends currents near its field's end, 3,000 A.
_MOST_A = 2000.0
# Below this the SOC's steps are too coarse to tell the capacity from the charge that is left.
_LEAST_TELLING_SOC = 0.1


def measured_a(sent_a: float) -> float:
    return sent_a if abs(sent_a) < _MOST_A else math.nan


def capacity_ah(remaining_ah: float, soc: float) -> float:
    return remaining_ah / soc if soc >= _LEAST_TELLING_SOC else math.nan


class DalyReader(Generic[Packet]):
    def __init__(
        self,
        readings: Gatherer,
        build_request: Callable[[int], Packet],
        period_s: float,
    ) -> None:
        self._readings = readings
        self._requests: dict[int, Packet] = {command: build_request(command) for command in _ROUND}
        self.poller: Poller[Packet] = Poller(
            list(self._requests.values()),
            readings.rejected,
            period_s=period_s,
            timeout_s=0.5,
            pause_s=0.04,
        )
        self._counts = {_CELLS: 0, _TEMPERATURES: 0}
        self._first_number = {_CELLS: 1, _TEMPERATURES: 1}
        self._state = bytes(8)
        self._sign = CurrentSign(-1, charging=_CHARGING, discharging=_DISCHARGING)

    def read(self, command: int, data: bytes) -> None:
        complete = True
        if command == _PACK:
            self._pack(data)
        elif command == _STATE:
            self._state = data
        elif command == _COUNTS:
            self._counts = {_CELLS: data[0], _TEMPERATURES: data[1]}
        elif command in self._counts:
            complete = self._part(command, data)
        if complete and self.poller.pending == self._requests.get(command, ()):
            self.poller.answered()

    def _pack(self, data: bytes) -> None:
        state, self._state = self._state, bytes(8)
        current_a = self._sign.charging_a(measured_a(CURRENT.read(data, 4)), state[0])
        soc = SOC.read(data, 6)
        full_ah = capacity_ah(_REMAINING.read(state, 4), soc)
        self._readings.pack(current_a, VOLTAGE.read(data), soc, full_ah)

    def _part(self, command: int, data: bytes) -> bool:
        """Read one frame of a list, and say whether the list is complete."""
        number = data[0]
        if number == _INVALID_FRAME:
            self._readings.rejected["marked_invalid"] += 1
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
            self._readings.temperatures(first, _PROBE.read_many(data, 1, min(left, size)))
        else:
            self._readings.cells(first, CELL.read_many(data, 1, min(left, size)))
            if 0 < left <= size:
                self._readings.close()
        return left <= size


class DalyDevice(Device[Packet]):
    max_cells = 48
    quirks = ("unplugged-probe",)

    def _replies(self, command: int, sample: Sample) -> list[bytes]:
        """The data of each frame that answers a command."""
        current_a = sample.current_a
        if command == _PACK:
            discharge = CURRENT.pack(current_a and -current_a)
            return [VOLTAGE.pack(sample.pack_voltage_v, 0) + discharge + SOC.pack(sample.bms_soc)]
        if command == _STATE:
            state = state_of(current_a, _IDLE, _CHARGING, _DISCHARGING)
            remaining_ah = (sample.bms_capacity_ah or 0) * SOC.read(SOC.pack(sample.bms_soc))
            return [bytes([state, 1, 1, 0]) + _REMAINING.pack(remaining_ah)]
        if command == _COUNTS:
            return [bytes([len(sample.cell_voltages_v), 2]).ljust(8, b"\0")]
        if command == _TEMPERATURES:
            return [b"\1" + _PROBE.pack(*self._probes_c(sample, 2)).ljust(7, b"\0")]
        if command == _CELLS:
            cells = CELL.pack(*sample.cell_voltages_v)
            parts = (cells[start : start + 6] for start in range(0, len(cells), 6))
            return [bytes([number]) + part.ljust(7, b"\0") for number, part in enumerate(parts, 1)]
        return []
