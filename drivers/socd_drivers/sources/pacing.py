"""Keep a replay to its timestamps."""

import time


class Pacer:
    """Every moment is reckoned from the first, so that delays do not add up."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._origin: tuple[float, float] | None = None

    def due_s(self, time_s: float) -> float:
        """The monotonic time at which a timestamp is due."""
        if self._origin is None:
            self._origin = time.monotonic(), time_s
        started_s, first_s = self._origin
        return started_s + (time_s - first_s) / self._speed

    def wait_s(self, time_s: float) -> float:
        return max(self.due_s(time_s) - time.monotonic(), 0.0)
