"""The paper's own estimator, for comparison with its tables and with socd's."""

import math
from typing import Any

import numpy as np

from socd.filters import paper
from socd.filters.bank.belief import BIAS, PACE, RATIO
from socd.filters.catalogue import DEFAULT_FILTER, PAPER_FILTERS
from socd.filters.config import settings_for
from socd.filters.printed import PRINTED
from socd.model.profile import CellProfile
from socd.model.settings import PAPER, PaperNoise
from socd.model.two_rc import PARAMETERS, SOC, reduce_model
from socd.pack.base import Estimator, check_range
from socd.pack.paper_step import PAPER_CELL, advance
from socd.pack.records import Records, new_pack, silence
from socd.pack.snapshot import PAPER_KEY, Snapshot, Stored, stored, stored_count, views_of
from socd_drivers.errors import InputError

_START_STD = np.sqrt(paper.START_VARIANCE)


class PaperEstimator(Estimator):
    """Three states on a 2-RC model, for each series cell. It takes samples as PackEstimator does.

    It learns neither capacity nor offset, and its deviation leaves out the model's error, so it can
    be wrong and sure. Q and R are the profile's `paper` settings.
    """

    _filters = PAPER_FILTERS

    def __init__(
        self,
        profile: CellProfile,
        *,
        series: int | None = None,
        capacity_ah: float | None = None,
        initial_soc: float | None = None,
        initial_soc_std: float | None = None,
        filter: str = PAPER + DEFAULT_FILTER,
    ) -> None:
        super().__init__(profile, series, capacity_ah, initial_soc, initial_soc_std, filter)
        self._config = settings_for(paper.SETTINGS, profile, filter, profile.paper or PaperNoise())
        self._circuits = reduce_model(self._model[0]), np.empty(PARAMETERS)
        self._scratch = np.zeros(1, paper.SCRATCH), np.zeros(1, PRINTED)
        self._adopt(new_pack(series or 1), _new_cells(series or 1))
        # Stands for what the learning estimator believes: the rating, and a true sensor.
        belief, noise = self._work[0]["belief"], profile.noise
        belief["span"] = 1.0
        belief["std"][[PACE, RATIO, BIAS]] = (
            noise.capacity_ratio,
            noise.resistance_ratio,
            noise.offset_c,
        )
        if initial_soc is not None:
            self.set_soc(
                initial_soc, _START_STD[SOC] if initial_soc_std is None else initial_soc_std
            )
        # Compile now, so that the first sample does not wait for it.
        self.run([], [], np.empty((0, 0)))

    def set_soc(self, soc: float, std: float = 0.02) -> None:
        """Start every cell again from this SOC, to within one deviation `std`."""
        check_range("soc", soc, 0, 1)
        check_range("std", std, 0, 1)
        self._cells["filter"], self._cells["started"] = _new_filter(soc, std), True
        self._pack["known_s"], self._pack["display_soc"] = math.inf, math.nan

    def snapshot(self) -> Snapshot:
        """A copy of everything that was estimated."""
        views = views_of(pack=self._packs, paper=self._cells)
        return {key: view.copy() for key, view in views.items()}

    def resume(self, snapshot: Stored, *, saved_capacity_ah: float | None = None) -> None:
        """Go on where the snapshot was taken, on the same clock. The rating does not matter."""
        if PAPER_KEY not in snapshot:
            raise InputError("the saved state is not that of one of the paper's filters")
        packs, cells = new_pack(1), _new_cells(stored_count(snapshot, PAPER_KEY, "cells"))
        for key, view in views_of(pack=packs, paper=cells).items():
            view[...] = stored(snapshot, key, view.shape)
        numbers = cells["filter"]["x"], cells["filter"]["root"], packs["drive"]["load"]["current_c"]
        count = int(packs["count"][0])
        if not (1 <= count <= len(cells) and all(np.isfinite(each).all() for each in numbers)):
            raise InputError("the saved state holds impossible values")
        self._check_saved_count(count)
        self._adopt(packs, cells)

    def _adopt(self, packs: Records, cells: Records) -> None:
        self._packs, self._pack, self._cells = packs, packs[0], cells

    def _add_cells(self, count: int) -> None:
        more = _new_cells(count)
        # An SOC that was given holds for cells that had not yet reported.
        if self._pack["known_s"] == math.inf:
            more["filter"], more["started"] = self._cells["filter"][0], True
        self._cells = np.concatenate([self._cells, more], dtype=PAPER_CELL)

    def _compiled_step(self, *block: Any) -> None:
        state = self._packs, self._cells, self._work
        advance(self._model, self._config, *self._circuits, *state, *self._scratch, *block)


def _new_filter(soc: float, std: float) -> Records:
    """Eq. 11, with a rested cell."""
    state = np.zeros(1, paper.FILTER)
    state["root"] = np.diag(_START_STD)
    state["x"][0, SOC], state["root"][0, SOC, SOC] = soc, max(std, paper.LEAST_STD)
    return state


def _new_cells(count: int) -> Records:
    cells = np.zeros(count, PAPER_CELL)
    cells["filter"] = _new_filter(0.5, _START_STD[SOC])
    silence(cells["channel"])
    return cells
