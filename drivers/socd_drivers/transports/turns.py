"""Whose turn it is to ask, among the packs on one bus."""

import math
from typing import Generic, TypeVar

Pack = TypeVar("Pack")

# After a turn that was wasted on a silent pack, the others get this many times as long.
_REST_FACTOR = 2.0


class Turns(Generic[Pack]):
    """First come, first served, except that silent packs share a third of the time at most."""

    def __init__(self) -> None:
        self.holder: Pack | None = None
        self.queue: list[Pack] = []
        # Each pack that has ever asked and not left, and whether it has been answering.
        self._answering: dict[Pack, bool] = {}
        self._taken_s = self._rest_until_s = -math.inf

    def claim(self, pack: Pack, answering: bool, now_s: float) -> bool:
        """Take the turn, or else queue for it."""
        self._answering[pack] = answering
        if pack is not self.holder and pack not in self.queue:
            self.queue.append(pack)
        if self.holder is None and pack is self.next_up(now_s):
            self.queue.remove(pack)
            self.holder, self._taken_s = pack, now_s
        return pack is self.holder

    def release(self, pack: Pack, now_s: float) -> None:
        """Give up the turn, or the place in the queue."""
        if pack in self.queue:
            self.queue.remove(pack)
        elif pack is self.holder:
            self.holder = None
            if not self._answering[pack]:
                self._rest_until_s = now_s + _REST_FACTOR * (now_s - self._taken_s)

    def leave(self, pack: Pack, now_s: float) -> None:
        self.release(pack, now_s)
        self._answering.pop(pack, None)

    def next_up(self, now_s: float) -> Pack | None:
        resting = now_s < self._rest_until_s and any(self._answering.values())
        return next((pack for pack in self.queue if self._answering[pack] or not resting), None)
