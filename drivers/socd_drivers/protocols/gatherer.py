"""Join readings that come in separate messages into the samples of one moment."""

import math
from collections.abc import Iterable

from socd_drivers.sample import MAX_CELLS, Sample

# Temperature and the BMS's SOC change slowly, so they wait this long for a sample to join.
_SLOW_WINDOW_S = 1.0
# An unplugged probe reads outside these.
_COLDEST_C, _HOTTEST_C = -60.0, 150.0


class Gatherer:
    """A sample is complete on `close`, or `window_s` after its first current or voltage."""

    def __init__(self, window_s: float, on_device_clock: bool) -> None:
        self.now_s = 0.0
        # Samples carry `device_time_s`, and one without it is dropped.
        self.on_device_clock = on_device_clock
        # Up to the highest cell that has been in a sample. Any beyond it may not be fitted.
        self.cell_count = 0
        self._window_s = window_s
        self._ready: list[Sample] = []
        self._probes: dict[int, float] = {}
        self.discard()

    def discard(self) -> None:
        """Drop the readings that are not yet in a sample."""
        self.due_s = math.inf
        self.device_time_s: float | None = None
        self._time_s = self.now_s
        self._current_a: float | None = None
        self._pack_voltage_v: float | None = None
        self._bms_soc: float | None = None
        self._cells: dict[int, float] = {}
        self._has_temperature = False

    def advance(self, now_s: float) -> None:
        self.now_s = now_s
        if now_s >= self.due_s:
            self.close()

    def current(self, current_a: float) -> None:
        if self._current_a is not None:
            self.close()
        self._wait(self._window_s)
        self._time_s = self.now_s
        self._current_a = current_a

    def cell(self, index: int, voltage_v: float) -> None:
        """Zero, as from an unwired input, and NaN are no reading."""
        if voltage_v > 0 and 0 <= index < MAX_CELLS:
            if not self._cells:
                self._voltage_came()
            self._cells[index] = voltage_v

    def cells(self, first: int, voltages_v: Iterable[float]) -> None:
        for index, voltage_v in enumerate(voltages_v, first):
            self.cell(index, voltage_v)

    def pack_voltage(self, voltage_v: float) -> None:
        if voltage_v > 0:
            self._pack_voltage_v = voltage_v
            self._voltage_came()

    def temperatures(self, first: int, values_c: Iterable[float]) -> None:
        """Probes from index `first`. A sample has the mean of each probe's latest reading."""
        for index, value_c in enumerate(values_c, first):
            if _COLDEST_C <= value_c <= _HOTTEST_C and 0 <= index < MAX_CELLS:
                self._probes[index] = value_c
                self._has_temperature = True
                self._wait(_SLOW_WINDOW_S)
            else:
                self._probes.pop(index, None)

    def bms_soc(self, soc: float) -> None:
        if 0 <= soc <= 1:
            self._bms_soc = soc
            self._wait(_SLOW_WINDOW_S)

    def close(self) -> None:
        time_s = self.device_time_s if self.on_device_clock else self._time_s
        if self.due_s < math.inf and time_s is not None:
            cells, probes = self._cells, self._probes
            first, last = (min(cells), max(cells)) if cells else (0, -1)
            self.cell_count = max(self.cell_count, last + 1)
            fresh = self._has_temperature and probes
            self._ready.append(
                Sample(
                    time_s,
                    self._current_a,
                    tuple([cells.get(index, math.nan) for index in range(first, last + 1)]),
                    sum(probes.values()) / len(probes) if fresh else None,
                    self._pack_voltage_v,
                    first,
                    self._bms_soc,
                )
            )
        self.discard()

    def take(self) -> list[Sample]:
        ready, self._ready = self._ready, []
        return ready

    def _voltage_came(self) -> None:
        self._wait(self._window_s)
        if self._current_a is None:
            self._time_s = self.now_s

    def _wait(self, window_s: float) -> None:
        if self.due_s == math.inf:
            self._time_s = self.now_s
        # The host's clock says nothing about which of the device's moments a reading is from.
        due_s = self.now_s + (_SLOW_WINDOW_S if self.on_device_clock else window_s)
        if due_s < self.due_s:
            self.due_s = due_s
