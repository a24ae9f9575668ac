"""The paper's own estimator, for comparison with its tables and with socd's."""

import math
from typing import Any

import numpy as np

from socd.cell import state as s
from socd.cell.belief import OFFSET_C, SPAN, integrate_curve
from socd.engine.catalogue import DEFAULT_FILTER, PAPER, PAPER_FILTERS
from socd.jit.records import Records
from socd.model.noise import PaperNoise
from socd.model.profile import CellProfile
from socd.model.tables import ROOM_ROW
from socd.pack.base import Estimator, check_range
from socd.pack.format_2 import from_format_2
from socd.pack.snapshot import COMMON, Snapshot, Stored, fill, stored_count, take, views_of
from socd.pack.state import BasePack
from socd.paper.filter import LEAST_STD, START_VARIANCE, PaperCell, Work
from socd.paper.step import advance, initialise
from socd.paper.two_rc import SOC, reduce_model
from socd_drivers.errors import InputError

_ESTIMATED = (*COMMON, "cells.started")


class PaperEstimator(Estimator):
    """Three states on a 2-RC model, for each series cell. It takes samples as PackEstimator does.

    It learns neither capacity nor offset, and its deviation leaves out the model's error, so it can
    be wrong and sure. Q and R are the profile's `paper` settings.
    """

    _filters = PAPER_FILTERS
    _cells: Records[PaperCell]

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
        self._circuits, self._works = reduce_model(self._model.circuit), Work.new()
        self._works[0].noise = profile.paper or PaperNoise()
        # It believes the profile as it is, and a true sensor.
        packs, x = BasePack.new(), np.eye(s.N)[s.INVERSE_CAPACITY]
        belief = packs[0].belief
        belief.mean[SPAN] = 1
        belief.std[OFFSET_C] = profile.noise.offset_c
        belief.rest.row = ROOM_ROW
        integrate_curve(self._model, x, belief)
        self._begin(packs)
        if initial_soc is not None:
            usual_std = math.sqrt(START_VARIANCE[SOC])
            self.set_soc(initial_soc, usual_std if initial_soc_std is None else initial_soc_std)

    def set_soc(self, soc: float, std: float = 0.02) -> None:
        """Start every cell again from this SOC, to within one deviation `std`."""
        check_range("soc", soc, 0, 1)
        check_range("std", std, 0, 1)
        for cell in self._cells:
            initialise(cell, soc, max(std, LEAST_STD) ** 2)
            cell.started = True
        self._packs[0].known_s, self._packs[0].display_soc = math.inf, math.nan

    def snapshot(self, *, learned_only: bool = False) -> Snapshot:
        """A copy of what was estimated, and of the bookkeeping by which `resume` is exact."""
        views = views_of(pack=self._packs, cells=self._cells)
        return take(views, _ESTIMATED if learned_only else None)

    def resume(self, snapshot: Stored, *, saved_capacity_ah: float | None = None) -> None:
        """Go on where the snapshot was taken, on the same clock. The rating does not matter."""
        snapshot = from_format_2(snapshot)
        if "cells.started" not in snapshot:
            raise InputError("the saved state is not that of one of the paper's filters")
        packs, cells = BasePack.new(), PaperCell.new(stored_count(snapshot, "cells.x", "cells"))
        fill(views_of(pack=packs, cells=cells), snapshot, _ESTIMATED)
        packs[0].belief = self._packs[0].belief
        self._adopt(packs, cells, self._model.rated_ah)

    def _new_cells(self, count: int) -> Records[PaperCell]:
        cells = PaperCell.new(count)
        for cell in cells:
            initialise(cell, 0.5, START_VARIANCE[SOC])
            # An SOC that was given holds for cells that had not yet reported.
            if self._packs[0].known_s == math.inf:
                cell.x, cell.root, cell.started = self._cells[0].x, self._cells[0].root, True
        return cells

    def _compiled_step(self, *block: Any) -> None:
        advance(self._models, self._circuits, self._works, self._packs, self._cells, *block)
