"""The pack estimator: Python's side of the compiled step."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from socd.filters.catalogue import DEFAULT_FILTER, DESIGNS, FILTERS, Criterion
from socd.filters.config import build_config
from socd.filters.printed import PRINTED
from socd.filters.state import CELL
from socd.model.profile import CellProfile
from socd.model.tables import Floats, build_model
from socd.pack import state
from socd.pack.estimate import CellEstimates, Estimate
from socd.pack.snapshot import (
    Snapshot,
    change_clock,
    new_cells,
    new_pack,
    read_snapshot,
    take_snapshot,
)
from socd.pack.state import REJECT_REASONS
from socd.pack.step import advance
from socd.pack.summary import CELL_RESULTS, RECENT_S, RESULTS
from socd_drivers.errors import InputError
from socd_drivers.sample import MAX_CELLS, Sample

__all__ = ["REJECT_REASONS", "PackEstimator"]

DEFAULT_INITIAL_STD = 0.2
UNKNOWN_DOWNTIME_S = 3600.0
# Cells whose capacity differs from the profile's by more than this are of another make,
# and their OCV may be off by this much more.
SAME_CELL, MISMATCH_V = 0.05, 0.008
_FLAGS = ("charge_complete", "current_sign_suspect")
_OPTIONAL = ("time_to_empty_s", "time_to_full_s", "voltage_v")


def _check_range(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{name} is {value}, and must be from {low:g} to {high:g}")


def _reading(value: float | None) -> float:
    """Compiled code takes NaN for a reading not taken, and counts an infinite one as bad."""
    return math.nan if value is None else math.inf if math.isnan(value) else value


class PackEstimator:
    """One filter for each series cell, all sharing one current sensor.

    Without `series` the pack grows to the highest cell that has reported. Without `initial_soc`
    it starts from the voltage. Not safe to share between threads.
    """

    def __init__(
        self,
        profile: CellProfile,
        *,
        series: int | None = None,
        capacity_ah: float | None = None,
        initial_soc: float | None = None,
        initial_soc_std: float | None = None,
        filter: str = DEFAULT_FILTER,
    ) -> None:
        _check_range("series", series, 1, MAX_CELLS)
        _check_range("capacity_ah", capacity_ah, 1e-6, 1e6)
        _check_range("initial_soc", initial_soc, 0, 1)
        _check_range("initial_soc_std", initial_soc_std, 0, 1)
        if filter not in FILTERS:
            raise InputError(f"no filter '{filter}': choose from {', '.join(FILTERS)}")
        capacity_ah = capacity_ah or profile.capacity_ah
        other_make = abs(capacity_ah / profile.capacity_ah - 1) > SAME_CELL
        self._model = build_model(profile)
        self._config = build_config(profile, filter, MISMATCH_V * other_make)
        as_printed = DESIGNS[filter].criterion == Criterion.PRINTED_ENTROPY
        self._printed = np.zeros(1, PRINTED) if as_printed else None
        self._series = series
        self._pack, self._cells = new_pack(), new_cells(series or 1)
        self._work = np.zeros(1, state.WORK)
        self._work["capacity_ah"] = capacity_ah
        self._work["initial_soc"] = math.nan if initial_soc is None else initial_soc
        std = DEFAULT_INITIAL_STD if initial_soc_std is None else initial_soc_std
        self._work["initial_soc_std"] = max(std, 1e-6)
        self.max_gap_s = math.inf
        self._work["series_given"], self._work["uncounted_s"] = series is not None, math.inf
        # Compile now, so that the first sample does not wait for it.
        self.run([], [], np.empty((0, 0)))

    @property
    def cell_count(self) -> int:
        """The cells in series, as given or as seen so far."""
        return len(self._cells)

    @property
    def rejected(self) -> Counter[str]:
        """Readings that were dropped, by reason."""
        counts = self._work["rejected"][0].tolist()
        return Counter({reason: n for reason, n in zip(REJECT_REASONS, counts, strict=True) if n})

    @property
    def max_gap_s(self) -> float:
        """Over a longer gap between currents no charge is counted, and the doubt grows."""
        return float(self._work["max_gap_s"][0])

    @max_gap_s.setter
    def max_gap_s(self, seconds: float) -> None:
        self._work["max_gap_s"] = seconds

    def step(self, sample: Sample) -> Estimate | None:
        """Take one sample. Only one with a good current gives an estimate, once there is one."""
        voltages = np.array(sample.cell_voltages_v, dtype=float, ndmin=2)
        voltages = self._make_room(voltages, sample.first_cell)
        readings = (sample.current_a, sample.temperature_c, sample.pack_voltage_v, sample.bms_soc)
        row = np.array([[sample.time_s, *map(_reading, readings)]], dtype=float)
        results, cell_results = self._advance(row, voltages, sample.first_cell)
        if sample.current_a is None or math.isnan(results[0, 0]):
            return None
        return self._estimate(sample.time_s, sample.current_a, results[0], cell_results)

    def run(
        self,
        time_s: ArrayLike,
        current_a: ArrayLike,
        cell_voltages_v: ArrayLike,
        temperature_c: ArrayLike = math.nan,
        pack_voltage_v: ArrayLike = math.nan,
    ) -> dict[str, Floats]:
        """Take a block of samples, with a column of voltages for each cell and NaN for none.

        Returns Estimate's pack figures by name, with NaN where `step` would give None.
        """
        rows = np.full((np.size(time_s), state.BMS_SOC + 1), math.nan)
        rows[:, state.TIME], rows[:, state.CURRENT] = time_s, current_a
        rows[:, state.TEMPERATURE], rows[:, state.PACK_VOLTAGE] = temperature_c, pack_voltage_v
        voltages = np.asarray(cell_voltages_v, dtype=float)
        voltages = voltages[:, None] if voltages.ndim == 1 else voltages
        if voltages.ndim != 2 or len(voltages) != len(rows):
            raise InputError("cell_voltages_v needs one row for each time")
        results, _ = self._advance(rows, self._make_room(voltages, 0), 0)
        return dict(zip(RESULTS, results.T, strict=True))

    def snapshot(self) -> Snapshot:
        """A copy of everything that was estimated and learned."""
        return take_snapshot(self._pack, self._cells)

    def resume(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        """Go on exactly where the snapshot was taken, on the same clock."""
        pack, cells = read_snapshot(snapshot)
        if self._series not in (None, len(cells)):
            raise InputError(f"the saved state holds {len(cells)} cells, not {self._series}")
        self._pack, self._cells = pack, cells

    def restore(self, snapshot: Mapping[str, NDArray[Any]], downtime_s: float | None) -> None:
        """Go on after a downtime, None if unknown, with samples on any clock."""
        self.resume(snapshot)
        known = downtime_s is not None and 0 <= downtime_s < math.inf
        outage_s = float(downtime_s or 0.0) if known else UNKNOWN_DOWNTIME_S
        change_clock(self._pack, self._cells, outage_s)

    def _make_room(self, voltages: Floats, first_cell: int) -> Floats:
        """Grow the pack to hold these cells, or drop those that it cannot."""
        count, width = len(self._cells), voltages.shape[1]
        if first_cell < 0 or first_cell + width > count:
            model = self._model[0]
            real = (voltages >= model["lowest_v"]) & (voltages <= model["highest_v"])
            last = first_cell + np.flatnonzero(real.any(axis=0)).max(initial=-first_cell) + 1
            if self._series is None and first_cell >= 0 and count < last <= MAX_CELLS:
                self._cells = np.concatenate([self._cells, new_cells(last - count)], dtype=CELL)
            room = max(len(self._cells) - first_cell, 0) if first_cell >= 0 else 0
            self._work["rejected"][0, state.UNKNOWN_CELL] += np.sum(~np.isnan(voltages[:, room:]))
            voltages = voltages[:, :room]
        return np.require(voltages, requirements=("C", "W"))

    def _advance(self, rows: Floats, voltages: Floats, first_cell: int) -> tuple[Floats, Floats]:
        results = np.empty((len(rows), len(RESULTS)))
        cell_results = np.empty((len(CELL_RESULTS), len(self._cells)))
        records = (self._model, self._config, self._pack, self._cells, self._work)
        advance(*records, self._printed, rows, voltages, int(first_cell), results, cell_results)
        return results, cell_results

    def _recent(self, name: str, stamp: str, time_s: float) -> float | None:
        pack = self._pack[0]
        return float(pack[name]) if time_s - pack[stamp] <= RECENT_S else None

    def _estimate(self, time_s: float, current_a: float, row: Floats, cells: Floats) -> Estimate:
        figures: dict[str, Any] = dict(zip(RESULTS, row.tolist(), strict=True))
        for name in _FLAGS:
            figures[name] = bool(figures[name])
        for name in _OPTIONAL:
            if math.isnan(figures[name]):
                figures[name] = None
        by_cell: dict[str, Any] = dict(zip(CELL_RESULTS, cells, strict=True))
        by_cell["suspect"] = by_cell["suspect"] > 0
        return Estimate(
            time_s=float(time_s),
            current_a=float(current_a),
            temperature_c=self._recent("temperature_c", "temperature_s", time_s),
            bms_soc=self._recent("bms_soc", "bms_soc_s", time_s),
            cell_count=len(self._cells),
            cells=CellEstimates(**by_cell),
            **figures,
        )
