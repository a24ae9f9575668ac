"""When to ask a BMS for what."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Generic, TypeVar

Request = TypeVar("Request")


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
        self._requests = requests
        self._rejected = rejected
        self._period_s = period_s
        self._pause_s = pause_s
        self.restart()

    def restart(self) -> None:
        # The request that awaits its reply.
        self.pending: Request | None = None
        self.due_s = self._round_s = self._deadline_s = -math.inf
        self._next = 0

    def request(self, now_s: float) -> Request | None:
        if now_s < self.due_s:
            return None
        if self.pending is not None:
            self._rejected["timeout"] += 1
            self.pending = None
        if self._next == 0:
            if now_s < self._round_s:
                self.due_s = self._round_s
                return None
            # Rounds keep their beat, but missed ones are not made up.
            on_beat = now_s - self._round_s < self._period_s / 2
            self._round_s = (self._round_s if on_beat else now_s) + self._period_s
        self.pending = self._requests[self._next]
        self._next = (self._next + 1) % len(self._requests)
        self.due_s = self._deadline_s = now_s + self.timeout_s
        return self.pending

    def answered(self) -> None:
        self.pending = None
        self.due_s = self.now_s + self._pause_s

    def still_talking(self) -> None:
        """Let the device finish, though not for ever, before the next request."""
        if self.pending is None:
            self.hold(min(self._pause_s, self._deadline_s - self.now_s))

    def hold(self, duration_s: float) -> None:
        self.due_s = max(self.due_s, self.now_s + duration_s)
