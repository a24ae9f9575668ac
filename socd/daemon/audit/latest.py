"""The latest of each of a pack's readings."""

import math

import numpy as np

from socd.jit.records import Floats
from socd.model.chemistry import Chemistry
from socd.screen.limits import is_possible_v
from socd_drivers.sample import MAX_CELLS, Sample

_STEADY_READINGS = 5
_MOST_UNREAD = 25
_SCALARS = ("current_a", "pack_voltage_v", "bms_capacity_ah", "lowest_cell_v", "highest_cell_v")


class Latest:
    """Readings count for `patience_s`.

    Its clock stands nearly still between samples far apart, so an outage makes nothing look old.
    """

    def __init__(self, patience_s: float) -> None:
        self.patience_s = patience_s
        self.now_s = 0.0
        # When a sample first had room for cells, if only with NaN.
        self.cells_since_s: float | None = None
        self._time_s = math.inf
        self._scalars: dict[str, tuple[float, float]] = {}
        self._cells_v = np.full(MAX_CELLS, np.nan)
        self._cells_at_s = np.full(MAX_CELLS, -np.inf)
        self._streaks = np.zeros(MAX_CELLS, int)
        # Taken in together, since NumPy's first calls after a sleep cost many times the next.
        self._unread: list[tuple[float, Sample]] = []

    def note(self, sample: Sample) -> None:
        if sample.time_s > self._time_s:
            self.now_s += min(sample.time_s - self._time_s, self.patience_s / 4)
        self._time_s = sample.time_s
        for key in _SCALARS:
            if (value := getattr(sample, key)) is not None and math.isfinite(value):
                self._scalars[key] = value, self.now_s
        if len(sample.cell_voltages_v) and 0 <= sample.first_cell < MAX_CELLS:
            self._unread.append((self.now_s, sample))
            if len(self._unread) > _MOST_UNREAD:
                self._read_cells()
            if self.cells_since_s is None:
                self.cells_since_s = self.now_s

    def get(self, key: str) -> float | None:
        value, at_s = self._scalars.get(key, (None, -math.inf))
        return value if self.now_s - at_s <= self.patience_s else None

    def cells_v(self) -> Floats:
        """Of every cell that a pack can have, with NaN for none."""
        self._read_cells()
        return np.where(self.now_s - self._cells_at_s <= self.patience_s, self._cells_v, np.nan)

    def steady_cells(self, chemistry: Chemistry) -> int:
        """The number of the highest cell that keeps reporting, and reads what a cell can."""
        volts = self.cells_v()
        steady = (self._streaks >= _STEADY_READINGS) & is_possible_v(chemistry, volts)
        return int(np.flatnonzero(steady).max(initial=-1)) + 1

    def extremes_v(self) -> tuple[float, float] | None:
        """The lowest and highest cell, from a source that sends only those."""
        lowest_v, highest_v = self.get("lowest_cell_v"), self.get("highest_cell_v")
        return None if lowest_v is None or highest_v is None else (lowest_v, highest_v)

    def _read_cells(self) -> None:
        for at_s, sample in self._unread:
            first = sample.first_cell
            volts = np.asarray(sample.cell_voltages_v, float)[: MAX_CELLS - first]
            cells, read = slice(first, first + len(volts)), np.isfinite(volts)
            np.copyto(self._cells_v[cells], volts, where=read)
            self._streaks[cells] *= at_s - self._cells_at_s[cells] <= self.patience_s
            self._streaks[cells] += read
            self._cells_at_s[cells][read] = at_s
        self._unread.clear()
