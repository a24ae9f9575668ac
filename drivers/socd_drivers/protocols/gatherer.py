"""Join readings that come in separate messages into the samples of one moment."""

import math
from collections import Counter
from collections.abc import Iterable

from socd_drivers.protocols.probes import is_reading, mean_temperature_c
from socd_drivers.sample import MAX_CELLS, Sample

# Temperature and the BMS's SOC change slowly, so they wait this long for a sample to join.
_SLOW_WINDOW_S = 1.0
# The lowest and highest cell make no sample of their own, and join one that comes this soon.
_EXTREMES_WINDOW_S = 2.5


class Gatherer:
    """A sample is complete on `close`, or `window_s` after its first current or voltage.

    Every protocol's readings are screened here. NaN stands for one that the device marked as none.
    """

    def __init__(self, window_s: float, on_device_clock: bool) -> None:
        self.now_s = 0.0
        # Samples carry `device_time_s`, and one without it is dropped.
        self.on_device_clock = on_device_clock
        # Up to the highest cell that has been in a sample. Any beyond it may not be fitted.
        self.cell_count = 0
        # What was dropped, by reason.
        self.rejected: Counter[str] = Counter()
        self._window_s = window_s
        self._ready: list[Sample] = []
        self._probes: dict[int, float] = {}
        self._extremes_v: tuple[float, float] | None = None
        self._extremes_s = -math.inf
        self.discard()

    def discard(self) -> None:
        """Drop the readings that are not yet in a sample."""
        self.due_s = math.inf
        self.device_time_s: float | None = None
        self._time_s = self.now_s
        self._current_a: float | None = None
        self._pack_voltage_v: float | None = None
        self._bms_soc: float | None = None
        self._capacity_ah: float | None = None
        self._cells: dict[int, float] = {}
        self._has_temperature = self._first_cell_dead = False

    def advance(self, now_s: float) -> None:
        self.now_s = now_s
        if now_s >= self.due_s:
            self.close()

    def pack(
        self, current_a: float, voltage_v: float, soc: float, capacity_ah: float = math.nan
    ) -> None:
        """A BMS's main message. While waking it leaves parts empty, and its SOC is then void."""
        self.current(current_a)
        self.pack_voltage(voltage_v)
        if voltage_v > 0 and not math.isnan(current_a):
            self.bms_soc(soc)
            self.capacity(capacity_ah)

    def current(self, current_a: float) -> None:
        if math.isnan(current_a):
            self.rejected["marked_invalid"] += 1
            return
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
        else:
            self._first_cell_dead |= index == 0
            if 0 <= index < self.cell_count:
                self.rejected["marked_invalid"] += 1

    def cells(self, first: int, voltages_v: Iterable[float]) -> None:
        for index, voltage_v in enumerate(voltages_v, first):
            # All but the first sound reading need no more than this.
            if self._cells and voltage_v > 0 and 0 <= index < MAX_CELLS:
                self._cells[index] = voltage_v
            else:
                self.cell(index, voltage_v)

    def extremes(self, one_v: float, other_v: float) -> None:
        """The lowest and the highest cell, in either order."""
        if one_v > 0 and other_v > 0:
            self._extremes_v = min(one_v, other_v), max(one_v, other_v)
            self._extremes_s = self.now_s

    def pack_voltage(self, voltage_v: float) -> None:
        if voltage_v > 0:
            self._pack_voltage_v = voltage_v
            self._voltage_came()

    def temperatures(self, first: int, values_c: Iterable[float]) -> None:
        """Probes from index `first`. A sample has the mean of each probe's latest reading."""
        for index, value_c in enumerate(values_c, first):
            if is_reading(value_c) and 0 <= index < MAX_CELLS:
                self._probes[index] = value_c
                self._has_temperature = True
                self._wait(_SLOW_WINDOW_S)
            elif self._probes.pop(index, None) is not None:
                self.rejected["marked_invalid"] += 1

    def bms_soc(self, soc: float) -> None:
        if 0 <= soc <= 1:
            self._bms_soc = soc
            self._wait(_SLOW_WINDOW_S)
        elif not math.isnan(soc):
            self.rejected["out_of_range"] += 1

    def capacity(self, capacity_ah: float) -> None:
        if capacity_ah > 0:
            self._capacity_ah = capacity_ah
            self._wait(_SLOW_WINDOW_S)

    def close(self) -> None:
        time_s = self.device_time_s if self.on_device_clock else self._time_s
        if self.due_s < math.inf and time_s is not None:
            cells = self._cells
            first, last = (min(cells), max(cells)) if cells else (0, -1)
            self.cell_count = max(self.cell_count, last + 1)
            # A pack whose cells are all dead must not pass for one that sends none.
            if self._first_cell_dead and not cells and self._extremes_s == -math.inf:
                last = 0
            lowest_v, highest_v = self._take_extremes()
            self._ready.append(
                Sample(
                    time_s,
                    self._current_a,
                    tuple([cells.get(index, math.nan) for index in range(first, last + 1)]),
                    mean_temperature_c(self._probes.values()) if self._has_temperature else None,
                    self._pack_voltage_v,
                    first,
                    self._bms_soc,
                    bms_capacity_ah=self._capacity_ah,
                    lowest_cell_v=lowest_v,
                    highest_cell_v=highest_v,
                )
            )
        self.discard()

    def take(self) -> list[Sample]:
        ready, self._ready = self._ready, []
        return ready

    def _take_extremes(self) -> tuple[float | None, float | None]:
        extremes_v, self._extremes_v = self._extremes_v, None
        fresh = self._time_s - self._extremes_s <= _EXTREMES_WINDOW_S
        return extremes_v if extremes_v and fresh and not self.cell_count else (None, None)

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
