"""What both estimators share: their arguments, samples in, and estimates out."""

import math
import struct
from abc import ABC, abstractmethod
from collections import Counter
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from socd.cell.model import build_model
from socd.jit import announcing
from socd.jit.records import Floats, Records
from socd.model.profile import CellProfile
from socd.observations.status import OBSERVATIONS
from socd.pack.estimate import ADVICE, CellEstimates, Estimate, ObservationStatus
from socd.pack.figures import CellResult, Result
from socd.pack.snapshot import Snapshot, Stored
from socd.pack.state import BasePack
from socd.screen.limits import is_possible_v
from socd.screen.sample import Cells, forget_times
from socd.screen.state import REJECT_REASONS, UNKNOWN_CELL, Reading
from socd_drivers.errors import InputError
from socd_drivers.sample import MAX_CELLS, Sample

COMPILING = "compiling the estimator, once: that takes a while, and minutes on a Raspberry Pi"
_RESULTS, _CELL_RESULTS = Result.DTYPE.names or (), CellResult.DTYPE.names or ()
_NO_RESULT = struct.pack("d", math.nan) * len(_RESULTS)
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
    # One pack, and a record for each cell that there is room for.
    _packs: Records[BasePack]
    _cells: Cells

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
        self._series, self._models = series, build_model(profile, filter)
        self._model, self._max_gap_s = self._models[0], math.inf
        self._model.rated_ah = self._model.basis_ah = capacity_ah or profile.capacity_ah
        self._model.series_given = series is not None
        self._fresh_s = float(self._model.settings.fresh_s)
        # NumPy is slow after a sleep, so a single sample is written and read as plain memory.
        self._reading, self._result = Reading.new(), Result.new()
        self._reading_bytes = self._reading.view(np.uint8).data
        self._result_bytes = self._result.view(np.uint8).data

    @property
    def cell_count(self) -> int:
        """The cells in series, as given or as seen so far."""
        return self._screen.cell_count

    @property
    def rejected(self) -> Counter[str]:
        """Readings that were dropped, by reason."""
        counts = self._screen.rejected.tolist()
        return Counter({reason: n for reason, n in zip(REJECT_REASONS, counts, strict=True) if n})

    @property
    def observations(self) -> dict[str, ObservationStatus]:
        """Each that has been made since the clock was last set, by its name."""
        statuses = self._packs[0].statuses
        now_s, made = float(statuses.now_s), zip(OBSERVATIONS, statuses.each.tolist(), strict=True)
        return {
            name: ObservationStatus(now_s - time_s, innovation, math.sqrt(variance), *outcome)
            for name, (time_s, innovation, variance, *outcome) in made
            if time_s <= now_s
        }

    @property
    def max_gap_s(self) -> float:
        """Over a longer gap between currents no charge is counted, and the doubt grows."""
        return self._max_gap_s

    @max_gap_s.setter
    def max_gap_s(self, seconds: float) -> None:
        # The daemon sets it for every sample.
        if seconds != self._max_gap_s:
            self._model.max_gap_s = self._max_gap_s = float(seconds)

    def step(self, sample: Sample) -> Estimate | None:
        """Take one sample. Only one with a good current gives an estimate, once there is one."""
        voltages = np.array(sample.cell_voltages_v, dtype=float, ndmin=2)
        values = (sample.current_a, sample.temperature_c, sample.pack_voltage_v, sample.bms_soc)
        extremes = (sample.lowest_cell_v, sample.highest_cell_v)
        readings = map(_reading, (*values, *extremes))
        struct.pack_into("7d", self._reading_bytes, 0, sample.time_s, *readings)
        self._result_bytes[:] = _NO_RESULT
        cells = self._advance(self._reading, voltages, int(sample.first_cell), self._result)
        figures: dict[str, Any] = dict(zip(_RESULTS, self._result_bytes.cast("d"), strict=True))
        screen, time_s = self._screen, sample.time_s
        if sample.current_a is None or math.isnan(figures["soc"]) or screen.doubted:
            return None
        for name in _FLAGS:
            figures[name] = bool(figures[name])
        for name in _OPTIONAL:
            if math.isnan(figures[name]):
                figures[name] = None
        figures["advice"] = (None, *ADVICE)[int(figures["advice"])]
        cells, oldest_s = cells[: screen.cell_count], time_s - self._fresh_s
        return Estimate(
            time_s=float(time_s),
            current_a=float(sample.current_a),
            temperature_c=float(screen.temperature_c) if screen.temperature_s >= oldest_s else None,
            bms_soc=float(screen.bms_soc) if screen.bms_soc_s >= oldest_s else None,
            cell_count=len(cells),
            cells=CellEstimates(*[cells[name] for name in _CELL_RESULTS]),
            **figures,
        )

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
        readings = Reading.new(np.size(time_s))
        readings["time_s"], readings["current_a"] = time_s, current_a
        readings["temperature_c"], readings["pack_voltage_v"] = temperature_c, pack_voltage_v
        voltages = np.asarray(cell_voltages_v, dtype=float)
        voltages = voltages[:, None] if voltages.ndim == 1 else voltages
        if voltages.ndim != 2 or len(voltages) != len(readings):
            raise InputError("cell_voltages_v needs one row for each time")
        results = Result.new(len(readings))
        results.view(float).fill(math.nan)
        self._advance(readings, np.require(voltages, requirements=("C", "W")), 0, results)
        return {name: results[name] for name in _RESULTS}

    @abstractmethod
    def set_soc(self, soc: float, std: float = 0.02) -> None:
        """Take the pack's SOC to be this one, to within one deviation `std`."""

    @abstractmethod
    def snapshot(self, *, learned_only: bool = False) -> Snapshot:
        """A copy of what was learned, and of the bookkeeping by which `resume` is exact."""

    @abstractmethod
    def resume(self, snapshot: Stored, *, saved_capacity_ah: float | None = None) -> None:
        """Go on where the snapshot was taken, on the same clock."""

    def restore(
        self, snapshot: Stored, downtime_s: float | None, *, saved_capacity_ah: float | None = None
    ) -> None:
        """Go on after a downtime, None if unknown, with samples on any clock."""
        self.resume(snapshot, saved_capacity_ah=saved_capacity_ah)
        forget_times(self._screen, self._cells)
        self._packs[0].statuses.each["time_s"] = math.nan
        known = downtime_s is not None and 0 <= downtime_s < math.inf
        self._packs["downtime_s"] += downtime_s if known else math.nan

    def learn_downtime(self, seconds: float) -> None:
        """Say how long a downtime was that `restore` took for unknown."""
        if math.isnan(self._packs[0].downtime_s):
            self._packs[0].downtime_s = max(seconds, 0.0)

    @abstractmethod
    def _new_cells(self, count: int) -> Cells:
        """Records for so many more."""

    @abstractmethod
    def _compiled_step(self, *block: Any) -> None:
        """Takes readings, voltages, the first cell's number, and the two arrays to fill."""

    def _begin(self, packs: Records[BasePack]) -> None:
        """Compile now, so that the first sample does not wait for it."""
        self._packs, self._screen = packs, packs[0].screen
        self._screen.cell_count = self._series or 1
        self._cells = self._new_cells(self.cell_count)
        with announcing(COMPILING):
            self._refresh()

    def _refresh(self) -> None:
        """A step on no samples brings up to date all that follows from the state."""
        self.run([], [], np.empty((0, 0)))

    def _adopt(self, packs: Records[BasePack], cells: Cells, basis_ah: float) -> None:
        """Go on from a restored state. The counts of this run go on too."""
        screen = packs[0].screen
        if self._series not in (None, screen.cell_count):
            raise InputError(f"the saved state holds {screen.cell_count} cells, not {self._series}")
        screen.rejected, packs[0].statuses = self._screen.rejected, self._packs[0].statuses
        self._packs, self._screen, self._cells = packs, screen, cells
        self._model.basis_ah = basis_ah
        self._refresh()

    def _make_room(self, voltages: Floats, first_cell: int) -> Floats:
        """Make room for these cells, or drop those that there can be none for."""
        cells, real = self._cells, is_possible_v(self._model.chemistry, voltages)
        last = first_cell + np.flatnonzero(real.any(axis=0)).max(initial=-first_cell) + 1
        if self._series is None and first_cell >= 0 and len(cells) < last <= MAX_CELLS:
            more = self._new_cells(last - len(cells))
            self._cells = cast(Cells, np.concatenate([cells, more], dtype=cells.dtype))
        room = max(len(self._cells) - first_cell, 0) if first_cell >= 0 else 0
        self._screen.rejected[UNKNOWN_CELL] += np.sum(~np.isnan(voltages[:, room:]))
        return voltages[:, :room].copy()

    def _advance(
        self, readings: Records[Reading], voltages: Floats, first: int, results: Records[Result]
    ) -> Records[CellResult]:
        if first < 0 or first + voltages.shape[1] > len(self._cells):
            voltages = self._make_room(voltages, first)
        cells = CellResult.new(len(self._cells))
        self._compiled_step(readings, voltages, first, results, cells)
        return cells
