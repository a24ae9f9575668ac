"""The learning estimator: Python's side of its compiled step."""

import math
import zlib
from typing import Any

import msgspec
import numpy as np

from socd.cell import state as s
from socd.cell.belief import EMPTY, SPAN
from socd.cell.model import set_ends
from socd.cell.priors import first_hypotheses
from socd.cell.rivals import set_soc
from socd.engine.catalogue import DEFAULT_FILTER, FILTERS, Criterion
from socd.jit.records import Floats, Records
from socd.model.profile import CellProfile
from socd.model.tables import ROWS
from socd.observations.cell_filter import SOC, SeriesCell, new_cells
from socd.pack.base import Estimator, check_range
from socd.pack.carry_over import (
    CARRIED_SOC,
    CARRIED_V,
    bases_of,
    carried_from,
    carry_over,
    keep_habits,
)
from socd.pack.estimate import Curve
from socd.pack.format_1 import from_format_1
from socd.pack.format_2 import from_format_2
from socd.pack.learned import Learned
from socd.pack.rebase import rebase
from socd.pack.snapshot import (
    IMPOSSIBLE,
    LEARNED,
    Snapshot,
    Stored,
    fill,
    stored,
    stored_count,
    take,
    views_of,
)
from socd.pack.state import Pack
from socd.pack.step import advance
from socd_drivers.errors import InputError

DEFAULT_INITIAL_STD = 0.2


def _model_sum(profile: CellProfile) -> int:
    """Differs between profiles that give different voltages, whatever their names."""
    model = (profile.temperature_c, profile.soc, profile.ocv, profile.hysteresis, profile.branch)
    return zlib.crc32(msgspec.json.encode((profile.capacity_ah, *model)))


def _live(pack: Pack) -> Records[s.Hypothesis]:
    return pack.mixture.hypotheses[: pack.mixture.count]


class PackEstimator(Estimator):
    """Learns a pack's typical cell in service, with a filter on how each series cell differs.

    Without `series` the pack has the cells that keep reporting. Without `initial_soc` it starts
    from the voltage. `full_v` and `empty_v` are the rest voltages of a cell at SOC 1 and 0, where
    they are not the profile's. Not safe to share between threads.
    """

    _filters = FILTERS
    _packs: Records[Pack]
    _cells: Records[SeriesCell]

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
        set_ends(self._model, full_v, empty_v)
        self._profile, self._sum = profile, _model_sum(profile)
        apart = abs(self._model.rated_ah / profile.capacity_ah - 1)
        self._priors = first_hypotheses(profile, apart > self._model.settings.same_make_capacity)
        if self._model.method.criterion == Criterion.NOTHING:
            self._priors = self._priors[:1]
            self._priors[0].weight = 1.0
        self._begin(self._new_pack())
        # The curve's code is compiled now too, as a daemon first asks for it between two samples.
        self._curve_v(self._priors[0])
        if initial_soc is not None:
            std = DEFAULT_INITIAL_STD if initial_soc_std is None else initial_soc_std
            self.set_soc(initial_soc, std)

    def set_soc(self, soc: float, std: float = 0.02) -> None:
        """Take the pack's SOC to be this one, to within one deviation `std`. All else is kept."""
        check_range("soc", soc, 0, 1)
        check_range("std", std, 0, 1)
        pack, apart = self._packs[0], self._cells["x"][: self.cell_count, SOC]
        empty, span = pack.belief.mean[[EMPTY, SPAN]]
        # The pack's SOC runs from its first cell's empty to its first cell's full.
        typical = empty - apart.min() + soc * (span - np.ptp(apart))
        set_soc(self._model, pack.mixture, typical, max(std * span, 1e-6), pack.window.charge)
        pack.known_s, pack.display_soc, pack.mixture.surprised_s = math.inf, math.nan, 0.0
        pack.bms.wanted = pack.believed = False

    def learned_curve(self) -> Curve:
        """The typical cell's curve, from the pack's empty to its full."""
        pack = self._packs[0]
        return Learned(self._models, _live(pack)[0]).curve(pack.belief)

    def learned_profile(self, name: str) -> CellProfile:
        """All that was learned of the typical cell, for a battery of the same make."""
        pack = self._packs[0]
        return Learned(self._models, _live(pack)[0]).profile(self._profile, name, pack.belief)

    def snapshot(self, *, learned_only: bool = False) -> Snapshot:
        """A copy of what was learned, and of the bookkeeping by which `resume` is exact."""
        live = _live(self._packs[0])
        views = views_of(pack=self._packs, cells=self._cells, hypotheses=live)
        # By these a state can be taken up under another rating or profile.
        return take(views, LEARNED if learned_only else None) | {
            "made.rated_ah": np.array([self._model.rated_ah]),
            "made.basis_ah": np.array([self._model.basis_ah]),
            "made.model_sum": np.array([self._sum]),
            "made.curve_v": self._curve_v(live[0]),
        }

    def resume(self, snapshot: Stored, *, saved_capacity_ah: float | None = None) -> None:
        """Go on where the snapshot was taken, on the same clock.

        That is exact under the same rating and profile. Otherwise what still holds is kept. A
        snapshot of format 1 does not say its rating, so give `saved_capacity_ah` if it was another.
        """
        snapshot, packs, basis_ah = from_format_2(snapshot), self._new_pack(), self._model.rated_ah
        if "cells.started" in snapshot:
            raise InputError("the saved state is that of one of the paper's filters")
        if "cell.x" in snapshot:
            rated_ah = saved_capacity_ah or self._model.rated_ah
            cells = self._new_cells(stored_count(snapshot, "cell.x", "cells"))
            carried = from_format_1(snapshot, self._profile.noise, rated_ah, packs[0], cells)
        else:
            saved, cells = self._read(snapshot)
            saved_ah, basis_ah = bases_of(snapshot, self._model.rated_ah)
            curve_v = stored(snapshot, "made.curve_v", (2, len(CARRIED_SOC)))
            if self._has_same_model(saved[0], snapshot, curve_v) and saved_ah == basis_ah:
                return self._adopt(saved, cells, basis_ah)
            keep_habits(saved[0], packs[0])
            carried = carried_from(saved[0], saved_ah, curve_v) if saved[0].known_s else None
        if not (carried and carry_over(self._models, packs[0], carried, basis_ah)):
            cells["x"], cells["root"] = 0.0, self._new_cells(1)["root"]
        return self._adopt(packs, cells, basis_ah)

    def learn_downtime(self, seconds: float) -> None:
        """Say how long a downtime was that `restore` took for unknown."""
        pack, live = self._packs[0], _live(self._packs[0])
        if math.isnan(pack.downtime_s):
            super().learn_downtime(seconds)
            return
        # It rules out a jump that would have taken over 1 C; never wholly, as a clock can be wrong.
        reach = max(seconds, 0.0) / 3600 + self._model.settings.part_spacing
        live["weight"][np.abs(live["jump"]) > reach] *= self._model.settings.told_wrong
        live["weight"] /= live["weight"].sum()
        pack.believed = False

    def _new_pack(self) -> Records[Pack]:
        packs = Pack.new()
        packs[0].mixture.count = len(self._priors)
        _live(packs[0])[:] = self._priors
        set_soc(self._model, packs[0].mixture, 0.5, s.UNKNOWN_SOC_STD)
        return packs

    def _curve_v(self, h: s.Hypothesis) -> Floats:
        soc = np.interp(CARRIED_SOC, (0, 1), (h.x[s.EMPTY_SHIFT], 1 + h.x[s.FULL_SHIFT]))
        return np.array(Learned(self._models, h).rest_v(soc))

    def _read(self, snapshot: Stored) -> tuple[Records[Pack], Records[SeriesCell]]:
        """Compiled code checks no index, so they are checked here."""
        packs, cells = Pack.new(), self._new_cells(stored_count(snapshot, "cells.x", "cells"))
        pack = packs[0]
        pack.mixture.count = stored_count(snapshot, "hypotheses.x", "hypotheses", s.MAX_HYPOTHESES)
        live, loads = _live(pack), (pack.load, pack.load_before, pack.window.load)
        fill(views_of(pack=packs, cells=cells, hypotheses=live), snapshot, LEARNED)
        if not (
            all(0 <= load.row < ROWS - 1 for load in loads)
            and pack.mixture.count == len(live)
            and 0 <= pack.gaps.used <= pack.gaps.seen
            and np.isin(live["family"], range(s.FAMILIES)).all()
            and min(live["weight"].min(), live["x"][:, s.INVERSE_CAPACITY].min()) > 0
        ):
            raise InputError(IMPOSSIBLE)
        return packs, cells

    def _has_same_model(self, saved: Pack, snapshot: Stored, curve_v: Floats) -> bool:
        """Whether its states still mean what they did. Raises InputError for another chemistry."""
        if not np.isfinite(curve_v).all():
            raise InputError(IMPOSSIBLE)
        # The sum leaves out the chemistry's modes, whose change shows in the curve.
        moved_v = np.abs(curve_v[0] - self._curve_v(_live(saved)[0])[0]).max()
        if stored(snapshot, "made.model_sum", (1,))[0] == self._sum and moved_v < CARRIED_V:
            return True
        # Their upper halves differ least with wear and make.
        apart_v = (curve_v[0] - self._curve_v(self._priors[0])[0])[CARRIED_SOC >= 0.5]
        if np.abs(apart_v).max() > self._model.chemistry.curve_within_v:
            raise InputError(f"the saved state is of another chemistry than {self._profile.name}")
        return False

    def _new_cells(self, count: int) -> Records[SeriesCell]:
        return new_cells(self._model.settings, count)

    def _compiled_step(self, *block: Any) -> None:
        readings, voltages, first, results, each = block
        state = self._models, self._packs, self._cells
        while taken := advance(*state, readings, voltages, first, results, each):
            rebase(self._model, self._profile, self._packs[0])
            readings, voltages, results = readings[taken:], voltages[taken:], results[taken:]
