"""When to ask a BMS for what."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Generic, TypeVar

Request = TypeVar("Request")

# Two cycles of a pack that is master of its bus.
_GIVE_WAY_S = 9.0
_RETRY_S = 0.2


class Turn:
    """The right to ask. With the wire to itself, a poller always has it."""

    def claim(self, answering: bool) -> bool:
        """Take the turn, or else queue for it. `answering` is whether the BMS has lately."""
        return True

    def release(self) -> None:
        """Give up the turn, or the place in the queue."""


class Poller(Generic[Request]):
    """Sends a round of requests each period, one at a time, with a quiet pause before each."""

    def __init__(
        self,
        requests: Sequence[Request],
        rejected: Counter[str],
        *,
        period_s: float,
        timeout_s: float,
        pause_s: float,
    ) -> None:
        self.now_s = 0.0
        self.timeout_s = timeout_s
        self.turn = Turn()
        self._rejected = rejected
        self._period_s = period_s
        self._pause_s = pause_s
        self._missed = 0
        self._giving_way_until_s = -math.inf
        self.ask_for(requests)
        self.restart()

    def ask_for(self, requests: Sequence[Request]) -> None:
        """Make these the round, from the next one on."""
        self._requests, self._next = requests, 0

    def restart(self) -> None:
        # The request that awaits its reply.
        self.pending: Request | None = None
        self.due_s = self._giving_way_until_s
        self._round_s = self._deadline_s = -math.inf
        self._next = 0
        self._queued = False

    def request(self, now_s: float) -> Request | None:
        if now_s < self.due_s and not self._queued:
            return None
        if self.pending is not None:
            self._rejected["timeout"] += 1
            self._missed += 1
        # A round keeps the wire, so that its readings are of one moment, unless it stalls.
        if not self._queued and (self.pending is not None or self._next == 0):
            self.turn.release()
        self.pending = None
        if self._next == 0 and now_s < self._round_s:
            self.due_s = self._round_s
            return None
        self._queued = not self.turn.claim(self._missed <= len(self._requests))
        if self._queued:
            self.due_s = now_s + _RETRY_S
            return None
        if self._next == 0:
            # Rounds keep their beat, but missed ones are not made up.
            on_beat = now_s - self._round_s < self._period_s / 2
            self._round_s = (self._round_s if on_beat else now_s) + self._period_s
        self.pending = self._requests[self._next]
        self._next = (self._next + 1) % len(self._requests)
        self.due_s = self._deadline_s = now_s + self.timeout_s
        return self.pending

    def answered(self) -> None:
        """A reply came. One that another master asked for changes nothing."""
        if self.pending is not None:
            self.pending, self._missed = None, 0
            self.due_s = self.now_s + self._pause_s

    def still_talking(self) -> None:
        """Let the device finish, though not for ever, before the next request."""
        if self.pending is None:
            self.due_s = max(self.due_s, min(self.now_s + self._pause_s, self._deadline_s))

    def overhear(self, request: Request) -> None:
        """A request on the wire is our own echo, or else another master's, who is left to it."""
        if request != self.pending:
            self._giving_way_until_s = self.now_s + _GIVE_WAY_S
            self.turn.release()
            self.restart()

    @property
    def is_giving_way(self) -> bool:
        return self.now_s < self._giving_way_until_s
