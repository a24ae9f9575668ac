"""The learning estimator: Python's side of its compiled step."""

import math
import zlib
from typing import Any

import msgspec
import numpy as np

from socd.filters import cell
from socd.filters.bank import state as bank
from socd.filters.bank.priors import SAME_CHEMISTRY_V, first_hypotheses
from socd.filters.bank.reopen import UNKNOWN_SOC, UNKNOWN_STD
from socd.filters.catalogue import DEFAULT_FILTER, DESIGNS, FILTERS, Criterion
from socd.filters.config import build_config
from socd.filters.printed import PRINTED
from socd.model.profile import CellProfile
from socd.pack.base import Estimator, check_range
from socd.pack.ends import check_ends, ends_of
from socd.pack.estimate import Curve
from socd.pack.format_1 import heritage_of_format_1
from socd.pack.heritage import CARRIED_SOC, Heritage, heritage_of, inherit
from socd.pack.learned import Learned
from socd.pack.records import State, new_cells, new_state, set_soc, steady_drive
from socd.pack.snapshot import (
    PAPER_KEY,
    Snapshot,
    Stored,
    read_snapshot,
    stored,
    stored_count,
    take_snapshot,
)
from socd.pack.step import advance
from socd.pack.voltages import TABLE_ROWS
from socd_drivers.errors import InputError

DEFAULT_INITIAL_STD = 0.2
# Resistance is reported as the response to this discharge, after so long.
PULSE_C, PULSE_S = -0.5, 60.0
# A downtime that is learned later rules out what would have taken more than this C-rate.
FASTEST_C = 1.0


def _model_sum(profile: CellProfile) -> int:
    """Differs between profiles that give different voltages, whatever their names."""
    model = (profile.temperature_c, profile.soc, profile.ocv, profile.hysteresis, profile.branch)
    return zlib.crc32(msgspec.json.encode((profile.capacity_ah, *model)))


class PackEstimator(Estimator):
    """Learns a pack's typical cell in service, with a filter on how each series cell differs.

    Without `series` the pack has the cells that keep reporting. Without `initial_soc` it starts
    from the voltage. `full_v` and `empty_v` are the rest voltages of a cell at SOC 1 and 0, where
    they are not the profile's. Not safe to share between threads.
    """

    _filters = FILTERS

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
        super().__init__(profile, series, capacity_ah, initial_soc, initial_soc_std, filter)
        self._profile, self._sum = profile, _model_sum(profile)
        self._config = build_config(profile, filter, full_v, empty_v)
        criterion = DESIGNS[filter].criterion
        self._printed = np.zeros(1, PRINTED) if criterion == Criterion.PRINTED_ENTROPY else None
        self._priors = first_hypotheses(profile, self._rated_ah, criterion != Criterion.NOTHING)
        set_soc(self._priors, UNKNOWN_SOC, UNKNOWN_STD)
        check_ends(self._model[0], full_v, empty_v)
        self._work["probes"]["rest"] = steady_drive(self._model[0], 0.0, 0.0)
        self._work["probes"]["pulse"] = steady_drive(self._model[0], PULSE_C, PULSE_S)
        self._adopt(new_state(self._priors, series or 1))
        if initial_soc is not None:
            std = DEFAULT_INITIAL_STD if initial_soc_std is None else initial_soc_std
            self.set_soc(initial_soc, std)
        # Compile now, so that the first sample does not wait for it.
        self.run([], [], np.empty((0, 0)))

    def set_soc(self, soc: float, std: float = 0.02) -> None:
        """Take the pack's SOC to be this one, to within one deviation `std`. All else is kept."""
        check_range("soc", soc, 0, 1)
        check_range("std", std, 0, 1)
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
        if PAPER_KEY in snapshot:
            raise InputError("the saved state is that of one of the paper's filters")
        if "cell.x" in snapshot:
            count = stored_count(snapshot, "cell.x", "cells")
            rated_ah = saved_capacity_ah or self._rated_ah
            state = self._heir(count, heritage_of_format_1(snapshot, self._profile, rated_ah))
            state.pack["time_s"] = stored(snapshot, "pack.time_s", (1,))
            state.cells["channel"]["heard"] = stored(snapshot, "cell.heard", (count,))
        else:
            state = self._under_these_settings(read_snapshot(snapshot), snapshot)
        self._check_saved_count(int(state.pack["count"][0]))
        self._adopt(state)

    def learn_downtime(self, seconds: float) -> None:
        """Say how long a downtime was that `restore` took for unknown."""
        if math.isnan(self._pack["outage_s"]):
            super().learn_downtime(seconds)
            return
        live, reach = self._state.live, FASTEST_C * max(seconds, 0.0) / 3600 + 0.05
        # Never to nothing: the clock may have been set wrongly.
        live["weight"] *= np.where(np.abs(live["jump"]) > reach, 1e-3, 1.0)
        live["weight"] /= live["weight"].sum()
        self._work["believed"] = False

    def _adopt(self, state: State) -> None:
        self._state, self._pack, self._cells = state, state.pack[0], state.cells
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

    def _add_cells(self, count: int) -> None:
        cells = self._cells
        self._cells = np.concatenate([cells, new_cells(count)], dtype=cells.dtype)
        self._state = self._state._replace(cells=self._cells)

    def _compiled_step(self, *block: Any) -> None:
        table = np.empty((TABLE_ROWS, len(self._cells)))
        advance(self._model, self._config, *self._state, self._work, table, self._printed, *block)
