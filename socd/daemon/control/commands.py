"""What each request does."""

import logging
import time
from collections.abc import Sequence
from typing import Any

from socd.choice import learner
from socd.daemon.control.wire import Request, SetSoc, Status
from socd.daemon.estimation.pipeline import Pipeline
from socd.outputs import health
from socd.outputs.band import soc_text
from socd.outputs.messages import state_message
from socd.outputs.status import StatusBoard
from socd_drivers.errors import InputError

log = logging.getLogger(__name__)


class Commands:
    """They run in the loop's thread, between two samples."""

    def __init__(self, pipelines: Sequence[Pipeline], board: StatusBoard) -> None:
        self._pipelines, self._board = {each.name: each for each in pipelines}, board

    def answer(self, request: Request) -> object:
        if isinstance(request, Status):
            return self._status(request.pack)
        name = _choose(request.pack, list(self._pipelines))
        gauge = self._pipelines[name].gauge
        # Until then a saved state may still take the estimator's place.
        if (estimate := self._board.pack(name).fresh_estimate(time.monotonic())) is None:
            raise InputError(f"{name} has no fresh estimate: see `socd status`, and try again")
        if isinstance(request, SetSoc):
            gauge.set_soc(request.soc, request.soc_std)
            log.info("%s: set by hand to %s", name, soc_text(request.soc, request.soc_std))
            return name
        return learner(gauge.estimator).learned_profile(request.profile_name), estimate.learning

    def _status(self, name: str | None) -> dict[str, Any]:
        board, now_s = self._board, time.monotonic()
        names = [status.name for status in board.packs()]
        packs = {}
        for status in map(board.pack, names if name is None else [_choose(name, names)]):
            estimate = status.fresh_estimate(now_s)
            state = estimate and state_message(board, status, estimate, now_s)
            packs[status.name] = {**health.report(board, status, now_s), "state": state}
        return packs


def _choose(name: str | None, names: list[str]) -> str:
    if name is None and len(names) == 1:
        return names[0]
    if name is None or name not in names:
        raise InputError(f"choose with --pack one of {', '.join(names)}")
    return name
