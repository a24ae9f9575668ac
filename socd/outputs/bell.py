"""How the estimation loop wakes an output that waits on a socket."""

import math
import os
import time
import weakref
from contextlib import suppress


class Bell:
    """`select` finds it readable from a ring until it is cleared."""

    def __init__(self) -> None:
        # Its listener has no use for news before this monotonic time, and is left asleep.
        self.from_s = math.inf
        self._fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        # No sooner, as the loop may be ringing it while its listener leaves.
        weakref.finalize(self, os.close, self._fd).atexit = False

    def fileno(self) -> int:
        return self._fd

    def ring(self) -> None:
        """It never blocks."""
        os.eventfd_write(self._fd, 1)

    def ring_if_wanted(self) -> None:
        if time.monotonic() >= self.from_s:
            self.ring()

    def clear(self) -> None:
        with suppress(BlockingIOError):
            os.eventfd_read(self._fd)
