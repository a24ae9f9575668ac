"""The pack estimator: Python's side of the compiled step."""

import math
import zlib
from collections import Counter
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from socd.filters import cell
from socd.filters.bank import state as bank
from socd.filters.bank.priors import SAME_CHEMISTRY_V, first_hypotheses
from socd.filters.bank.reopen import UNKNOWN_SOC, UNKNOWN_STD
from socd.filters.catalogue import DEFAULT_FILTER, DESIGNS, FILTERS, Criterion
from socd.filters.config import build_config
from socd.filters.printed import PRINTED
from socd.model.profile import CellProfile
from socd.model.tables import Floats, build_model
from socd.pack import state as columns
from socd.pack.ends import check_ends, ends_of
from socd.pack.estimate import ADVICE, CellEstimates, Curve, Estimate
from socd.pack.heritage import CARRIED_SOC, Heritage, heritage_of, heritage_of_format_1, inherit
from socd.pack.intake import forget_times
from socd.pack.learned import Learned
from socd.pack.records import State, new_cells, new_state, set_soc, steady_drive
from socd.pack.snapshot import Snapshot, Stored, read_snapshot, stored, stored_count, take_snapshot
from socd.pack.state import REJECT_REASONS
from socd.pack.step import advance
from socd.pack.summary import CELL_RESULTS, RECENT_S, RESULTS
from socd.pack.voltages import TABLE_ROWS
from socd_drivers.errors import InputError
from socd_drivers.sample import MAX_CELLS, Sample

__all__ = ["REJECT_REASONS", "PackEstimator"]

DEFAULT_INITIAL_STD = 0.2
# Resistance is reported as the response to this discharge, after so long.
PULSE_C, PULSE_S = -0.5, 60.0
# A downtime that is learned later rules out what would have taken more than this C-rate.
FASTEST_C = 1.0
_FLAGS = ("charge_complete", "current_sign_suspect", "learning", "profile_misfit")
_OPTIONAL = ("time_to_empty_s", "time_to_full_s", "voltage_v")


def _check_range(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{name} is {value}, and must be from {low:g} to {high:g}")


def _reading(value: float | None) -> float:
    """Compiled code takes NaN for a reading not taken, and counts an infinite one as bad."""
    return math.nan if value is None else math.inf if math.isnan(value) else value


def _model_sum(profile: CellProfile) -> int:
    """Differs between profiles that give different voltages, whatever their names."""
    model = (profile.temperature_c, profile.soc, profile.ocv, profile.hysteresis, profile.branch)
    return zlib.crc32(msgspec.json.encode((profile.capacity_ah, *model)))


class PackEstimator:
    """Learns a pack's typical cell in service, with a filter on how each series cell differs.

    Without `series` the pack has the cells that keep reporting. Without `initial_soc` it starts
    from the voltage. `full_v` and `empty_v` are the rest voltages of a cell at SOC 1 and 0, where
    they are not the profile's. Not safe to share between threads.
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
        full_v: float | None = None,
        empty_v: float | None = None,
    ) -> None:
        _check_range("series", series, 1, MAX_CELLS)
        _check_range("capacity_ah", capacity_ah, 1e-6, 1e6)
        _check_range("initial_soc", initial_soc, 0, 1)
        _check_range("initial_soc_std", initial_soc_std, 0, 1)
        if filter not in FILTERS:
            raise InputError(f"no filter '{filter}': choose from {', '.join(FILTERS)}")
        if profile.generic and capacity_ah is None:
            raise InputError(
                f"'{profile.name}' is a chemistry, so it needs the battery's rated capacity: "
                "give --capacity-ah, or `capacity_ah`"
            )
        self._profile, self._series, self._sum = profile, series, _model_sum(profile)
        self._rated_ah = capacity_ah or profile.capacity_ah
        self._model = build_model(profile)
        self._config = build_config(profile, filter, full_v, empty_v)
        criterion = DESIGNS[filter].criterion
        self._printed = np.zeros(1, PRINTED) if criterion == Criterion.PRINTED_ENTROPY else None
        self._priors = first_hypotheses(profile, self._rated_ah, criterion != Criterion.NOTHING)
        set_soc(self._priors, UNKNOWN_SOC, UNKNOWN_STD)
        check_ends(self._model[0], full_v, empty_v)
        self._work = np.zeros(1, columns.WORK)
        self._work["capacity_ah"], self._work["max_gap_s"] = self._rated_ah, math.inf
        self._work["series_given"], self._work["uncounted_s"] = series is not None, math.inf
        self._work["probes"]["rest"] = steady_drive(self._model[0], 0.0, 0.0)
        self._work["probes"]["pulse"] = steady_drive(self._model[0], PULSE_C, PULSE_S)
        self._adopt(new_state(self._priors, series or 1))
        if initial_soc is not None:
            std = DEFAULT_INITIAL_STD if initial_soc_std is None else initial_soc_std
            self.set_soc(initial_soc, std)
        # Compile now, so that the first sample does not wait for it.
        self.run([], [], np.empty((0, 0)))

    @property
    def cell_count(self) -> int:
        """The cells in series, as given or as seen so far."""
        return int(self._state.pack["count"][0])

    @property
    def rejected(self) -> Counter[str]:
        """Readings that were dropped, by reason."""
        counts = self._work["rejected"][0].tolist()
        singular = (self._work[part]["singular"][0] for part in ("bank", "cell", "gate"))
        counts[columns.SINGULAR_UPDATE] = int(sum(singular))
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
        results, _ = self._advance(rows, self._make_room(voltages, 0), 0)
        return dict(zip(RESULTS, results.T, strict=True))

    def set_soc(self, soc: float, std: float = 0.02) -> None:
        """Take the pack's SOC to be this one, to within one deviation `std`. All else is kept."""
        _check_range("soc", soc, 0, 1)
        _check_range("std", std, 0, 1)
        pack, (empty, span) = self._pack, self._ends()
        apart = self._state.cells["filter"]["x"][: self.cell_count]
        # The pack's SOC runs from its first cell's empty to its first cell's full.
        low, high = -apart[:, cell.SOC].min(), span - apart[:, cell.SOC].max()
        typical = empty + low + soc * (high - low)
        live, window = self._state.live, pack["window"]
        uncounted = live["x"][:, bank.GAIN] * window["charge"]
        set_soc(live, typical - uncounted, max(std * span, 1e-6))
        pack["known_s"], pack["display_soc"], pack["bank"]["surprised_s"] = math.inf, math.nan, 0.0
        pack["bms_owed"] = self._work["believed"] = False

    def learned_curve(self) -> Curve:
        """The typical cell's curve, from the pack's empty to its full."""
        return self._learned().curve(*self._ends())

    def learned_profile(self, name: str) -> CellProfile:
        """All that was learned of the typical cell, for a battery of the same make."""
        return self._learned().profile(self._profile, name, self._rated_ah, *self._ends())

    def snapshot(self) -> Snapshot:
        """A copy of everything that was estimated and learned."""
        learned = self._learned()
        soc = np.interp(CARRIED_SOC, (0, 1), learned.own_ends)
        # By these a state can be taken up under another rating or profile.
        return take_snapshot(self._state) | {
            "made.rated_ah": np.array([self._rated_ah]),
            "made.model_sum": np.array([self._sum]),
            "made.curve_v": np.array([learned.rest_v(soc), learned.rest_std_v(soc)]),
        }

    def resume(self, snapshot: Stored, *, saved_capacity_ah: float | None = None) -> None:
        """Go on where the snapshot was taken, on the same clock.

        That is exact under the same rating and profile. Otherwise what still holds is kept. A
        snapshot of format 1 does not say its rating, so give `saved_capacity_ah` if it was another.
        """
        if "cell.x" in snapshot:
            count = stored_count(snapshot, "cell.x", "cells")
            rated_ah, cells = saved_capacity_ah or self._rated_ah, new_cells(count)["filter"]
            state = self._heir(
                count, heritage_of_format_1(snapshot, self._profile, rated_ah, cells)
            )
            state.pack["time_s"] = stored(snapshot, "pack.time_s", (1,))
            state.cells["channel"]["heard"] = stored(snapshot, "cell.heard", (count,))
        else:
            state = self._under_these_settings(read_snapshot(snapshot), snapshot)
        count = int(state.pack["count"][0])
        if self._series not in (None, count):
            raise InputError(f"the saved state holds {count} cells, not {self._series}")
        self._adopt(state)

    def restore(
        self, snapshot: Stored, downtime_s: float | None, *, saved_capacity_ah: float | None = None
    ) -> None:
        """Go on after a downtime, None if unknown, with samples on any clock."""
        self.resume(snapshot, saved_capacity_ah=saved_capacity_ah)
        forget_times(self._pack, self._state.cells)
        known = downtime_s is not None and 0 <= downtime_s < math.inf
        self._pack["outage_s"] += downtime_s if known else math.nan

    def learn_downtime(self, seconds: float) -> None:
        """Say how long a downtime was that `restore` took for unknown."""
        if math.isnan(self._pack["outage_s"]):
            self._pack["outage_s"] = max(seconds, 0.0)
            return
        live, reach = self._state.live, FASTEST_C * max(seconds, 0.0) / 3600 + 0.05
        # Never to nothing: the clock may have been set wrongly.
        live["weight"] *= np.where(np.abs(live["jump"]) > reach, 1e-3, 1.0)
        live["weight"] /= live["weight"].sum()
        self._work["believed"] = False

    def _adopt(self, state: State) -> None:
        self._state, self._pack = state, state.pack[0]
        self._table = np.empty((TABLE_ROWS, len(state.cells)))
        self._work["believed"] = False
        self._work["belief"]["empty"], self._work["belief"]["span"] = self._ends()

    def _learned(self) -> Learned:
        return Learned(self._model[0], self._config[0], self._state.hypotheses[0])

    def _ends(self) -> tuple[float, float]:
        return ends_of(self._model[0], self._config[0], self._pack["bank"], self._learned())

    def _under_these_settings(self, state: State, snapshot: Stored) -> State:
        rated_ah = float(stored(snapshot, "made.rated_ah", (1,))[0])
        if (rated_ah, stored(snapshot, "made.model_sum", (1,))[0]) == (self._rated_ah, self._sum):
            return state
        volts, std_v = curve_v = stored(snapshot, "made.curve_v", (2, len(CARRIED_SOC)))
        if not (np.isfinite(curve_v).all() and 0 < rated_ah < math.inf):
            raise InputError("the saved state holds impossible values")
        own_v = Learned(self._model[0], self._config[0], self._priors[0]).rest_v(CARRIED_SOC)
        if abs(np.median(volts - own_v)) > SAME_CHEMISTRY_V:
            raise InputError(f"the saved state is of another chemistry than {self._profile.name}")
        count, was = int(state.pack["count"][0]), state.pack[0]
        heir = self._heir(
            count, heritage_of(state, rated_ah, (volts, std_v)) if was["known_s"] else None
        )
        for name in ("time_s", "outage_s", "gaps", "used_gaps", "bms_lag", "since_full"):
            heir.pack[name] = was[name]
        heir.pack["bank"]["top_v"] = was["bank"]["top_v"]
        heir.cells["channel"]["heard"] = state.cells["channel"]["heard"][:count]
        return heir

    def _heir(self, count: int, heritage: Heritage | None) -> State:
        state = new_state(self._priors, count)
        if heritage:
            inherit(state, self._model[0], self._config[0], self._rated_ah, heritage)
        return state

    def _make_room(self, voltages: Floats, first_cell: int) -> Floats:
        """Make room for these cells, or drop those that there can be none for."""
        cells, width = self._state.cells, voltages.shape[1]
        if first_cell < 0 or first_cell + width > len(cells):
            model = self._model[0]
            real = (voltages >= model["lowest_v"]) & (voltages <= model["highest_v"])
            last = first_cell + np.flatnonzero(real.any(axis=0)).max(initial=-first_cell) + 1
            if self._series is None and first_cell >= 0 and len(cells) < last <= MAX_CELLS:
                cells = np.concatenate([cells, new_cells(last - len(cells))], dtype=cells.dtype)
                self._state = self._state._replace(cells=cells)
                self._table = np.empty((TABLE_ROWS, len(cells)))
            room = max(len(cells) - first_cell, 0) if first_cell >= 0 else 0
            self._work["rejected"][0, columns.UNKNOWN_CELL] += np.sum(~np.isnan(voltages[:, room:]))
            voltages = voltages[:, :room]
        return np.require(voltages, requirements=("C", "W"))

    def _advance(self, rows: Floats, voltages: Floats, first_cell: int) -> tuple[Floats, Floats]:
        results = np.empty((len(rows), len(RESULTS)))
        cell_results = np.empty((len(CELL_RESULTS), len(self._state.cells)))
        records = (self._model, self._config, *self._state, self._work, self._table, self._printed)
        advance(*records, rows, voltages, int(first_cell), results, cell_results)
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
        by_cell["suspect"] = by_cell["suspect"] > 0
        return Estimate(
            time_s=float(time_s),
            current_a=float(current_a),
            temperature_c=self._recent("temperature_c", "temperature_s", time_s),
            bms_soc=self._recent("bms_soc", "bms_soc_s", time_s),
            cell_count=count,
            cells=CellEstimates(**by_cell),
            **figures,
        )
