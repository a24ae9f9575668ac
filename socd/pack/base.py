"""What both estimators share: their arguments, samples in, and estimates out."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from socd.model.profile import CellProfile
from socd.model.tables import Floats, Record, build_model
from socd.pack import state as columns
from socd.pack.estimate import ADVICE, CellEstimates, Estimate
from socd.pack.intake import forget_times
from socd.pack.records import Records
from socd.pack.snapshot import Snapshot, Stored
from socd.pack.state import REJECT_REASONS
from socd.pack.summary import CELL_RESULTS, RECENT_S, RESULTS
from socd_drivers.errors import InputError
from socd_drivers.sample import MAX_CELLS, Sample

_FLAGS = ("charge_complete", "current_sign_suspect", "learning", "profile_misfit")
_OPTIONAL = ("time_to_empty_s", "time_to_full_s", "voltage_v")


def check_range(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{name} is {value}, and must be from {low:g} to {high:g}")


def _reading(value: float | None) -> float:
    """Compiled code takes NaN for a reading not taken, and counts an infinite one as bad."""
    return math.nan if value is None else math.inf if math.isnan(value) else value


class Estimator(ABC):
    """Python's side of a compiled step. Not safe to share between threads."""

    _filters: ClassVar[tuple[str, ...]]
    # One PACK record, and a record for each cell that there is room for.
    _pack: Record
    _cells: Records

    def __init__(
        self,
        profile: CellProfile,
        series: int | None,
        capacity_ah: float | None,
        initial_soc: float | None,
        initial_soc_std: float | None,
        filter: str,
    ) -> None:
        check_range("series", series, 1, MAX_CELLS)
        check_range("capacity_ah", capacity_ah, 1e-6, 1e6)
        check_range("initial_soc", initial_soc, 0, 1)
        check_range("initial_soc_std", initial_soc_std, 0, 1)
        if filter not in self._filters:
            raise InputError(f"no filter '{filter}': choose from {', '.join(self._filters)}")
        if profile.generic and capacity_ah is None:
            raise InputError(
                f"'{profile.name}' is a chemistry, so it needs the battery's rated capacity: "
                "give --capacity-ah, or `capacity_ah`"
            )
        self._series, self._rated_ah = series, capacity_ah or profile.capacity_ah
        self._model = build_model(profile)
        self._work = np.zeros(1, columns.WORK)
        self._work["capacity_ah"] = self._rated_ah
        self._work["max_gap_s"] = self._max_gap_s = math.inf
        self._work["series_given"], self._work["uncounted_s"] = series is not None, math.inf

    @property
    def cell_count(self) -> int:
        """The cells in series, as given or as seen so far."""
        return int(self._pack["count"])

    @property
    def rejected(self) -> Counter[str]:
        """Readings that were dropped, by reason."""
        counts = self._work["rejected"][0].tolist()
        singular = (self._work[part]["singular"][0] for part in ("bank", "cell", "gate"))
        counts[columns.SINGULAR_UPDATE] += int(sum(singular))
        return Counter({reason: n for reason, n in zip(REJECT_REASONS, counts, strict=True) if n})

    @property
    def max_gap_s(self) -> float:
        """Over a longer gap between currents no charge is counted, and the doubt grows."""
        return self._max_gap_s

    @max_gap_s.setter
    def max_gap_s(self, seconds: float) -> None:
        # The daemon sets it for every sample.
        if seconds != self._max_gap_s:
            self._work["max_gap_s"] = self._max_gap_s = float(seconds)

    def step(self, sample: Sample) -> Estimate | None:
        """Take one sample. Only one with a good current gives an estimate, once there is one."""
        voltages = np.array(sample.cell_voltages_v, dtype=float, ndmin=2)
        voltages = self._make_room(voltages, sample.first_cell)
        readings = (sample.current_a, sample.temperature_c, sample.pack_voltage_v, sample.bms_soc)
        extremes = (sample.lowest_cell_v, sample.highest_cell_v)
        row = np.array([[sample.time_s, *map(_reading, (*readings, *extremes))]], dtype=float)
        results, cell_results = self._advance(row, voltages, sample.first_cell)
        if sample.current_a is None or math.isnan(results[0, 0]) or self._pack["doubted"]:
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

        Returns Estimate's pack figures by name, with NaN where `step` would give None; except that
        a lone row with a doubted current repeats the figures. `advice` counts from 1 in ADVICE.
        """
        rows = np.full((np.size(time_s), columns.COLUMNS), math.nan)
        rows[:, columns.TIME], rows[:, columns.CURRENT] = time_s, current_a
        rows[:, columns.TEMPERATURE], rows[:, columns.PACK_VOLTAGE] = temperature_c, pack_voltage_v
        voltages = np.asarray(cell_voltages_v, dtype=float)
        voltages = voltages[:, None] if voltages.ndim == 1 else voltages
        if voltages.ndim != 2 or len(voltages) != len(rows):
            raise InputError("cell_voltages_v needs one row for each time")
        voltages = np.require(self._make_room(voltages, 0), requirements=("C", "W"))
        results, _ = self._advance(rows, voltages, 0)
        return dict(zip(RESULTS, results.T, strict=True))

    @abstractmethod
    def set_soc(self, soc: float, std: float = 0.02) -> None:
        """Take the pack's SOC to be this one, to within one deviation `std`."""

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """A copy of everything that was estimated."""

    @abstractmethod
    def resume(self, snapshot: Stored, *, saved_capacity_ah: float | None = None) -> None:
        """Go on where the snapshot was taken, on the same clock."""

    def restore(
        self, snapshot: Stored, downtime_s: float | None, *, saved_capacity_ah: float | None = None
    ) -> None:
        """Go on after a downtime, None if unknown, with samples on any clock."""
        self.resume(snapshot, saved_capacity_ah=saved_capacity_ah)
        forget_times(self._pack, self._cells)
        known = downtime_s is not None and 0 <= downtime_s < math.inf
        self._pack["outage_s"] += downtime_s if known else math.nan

    def learn_downtime(self, seconds: float) -> None:
        """Say how long a downtime was that `restore` took for unknown."""
        if math.isnan(self._pack["outage_s"]):
            self._pack["outage_s"] = max(seconds, 0.0)

    @abstractmethod
    def _add_cells(self, count: int) -> None:
        """Make room for so many more."""

    @abstractmethod
    def _compiled_step(self, *block: Any) -> None:
        """Takes rows, voltages, the first cell's number, and the two arrays to fill."""

    def _check_saved_count(self, count: int) -> None:
        if self._series not in (None, count):
            raise InputError(f"the saved state holds {count} cells, not {self._series}")

    def _make_room(self, voltages: Floats, first_cell: int) -> Floats:
        """Make room for these cells, or drop those that there can be none for."""
        cells, width = self._cells, voltages.shape[1]
        if first_cell < 0 or first_cell + width > len(cells):
            model = self._model[0]
            real = (voltages >= model["lowest_v"]) & (voltages <= model["highest_v"])
            last = first_cell + np.flatnonzero(real.any(axis=0)).max(initial=-first_cell) + 1
            if self._series is None and first_cell >= 0 and len(cells) < last <= MAX_CELLS:
                self._add_cells(last - len(cells))
            room = max(len(self._cells) - first_cell, 0) if first_cell >= 0 else 0
            self._work["rejected"][0, columns.UNKNOWN_CELL] += np.sum(~np.isnan(voltages[:, room:]))
            return voltages[:, :room].copy()
        return voltages

    def _advance(self, rows: Floats, voltages: Floats, first_cell: int) -> tuple[Floats, Floats]:
        results = np.empty((len(rows), len(RESULTS)))
        cell_results = np.empty((len(CELL_RESULTS), len(self._cells)))
        self._compiled_step(rows, voltages, int(first_cell), results, cell_results)
        return results, cell_results

    def _recent(self, name: str, stamp: str, time_s: float) -> float | None:
        return float(self._pack[name]) if time_s - self._pack[stamp] <= RECENT_S else None

    def _estimate(self, time_s: float, current_a: float, row: Floats, cells: Floats) -> Estimate:
        figures: dict[str, Any] = dict(zip(RESULTS, row.tolist(), strict=True))
        for name in _FLAGS:
            figures[name] = bool(figures[name])
        for name in _OPTIONAL:
            if math.isnan(figures[name]):
                figures[name] = None
        figures["advice"] = (None, *ADVICE)[int(figures["advice"])]
        count = self.cell_count
        by_cell: dict[str, Any] = dict(zip(CELL_RESULTS, cells[:, :count], strict=True))
        by_cell["suspect"] = by_cell["suspect"].astype(bool)
        return Estimate(
            time_s=float(time_s),
            current_a=float(current_a),
            temperature_c=self._recent("temperature_c", "temperature_s", time_s),
            bms_soc=self._recent("bms_soc", "bms_soc_s", time_s),
            cell_count=count,
            cells=CellEstimates(**by_cell),
            **figures,
        )
