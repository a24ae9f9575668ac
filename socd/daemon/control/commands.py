"""What each request does."""

import time
from collections.abc import Sequence
from typing import Any

from socd.daemon.control.wire import Request
from socd.daemon.pack import Pack
from socd.outputs import health
from socd.outputs.messages import state_message
from socd.outputs.status import StatusBoard
from socd_drivers.errors import InputError


class Commands:
    """They run in the loop's thread, between two samples."""

    def __init__(self, packs: Sequence[Pack], board: StatusBoard) -> None:
        self._packs, self._board = {pack.name: pack for pack in packs}, board

    def answer(self, request: Request) -> object:
        return self._status(request.pack)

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
