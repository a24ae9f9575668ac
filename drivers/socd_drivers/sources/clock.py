"""Keep a device's or a capture's clock running forwards."""

import math
from collections import Counter


class ForwardClock:
    """A time that steps back is refused. If the next goes on from it, the clock was restarted."""

    def __init__(self, rejected: Counter[str]) -> None:
        self._rejected = rejected
        self._offset_s = 0.0
        self._latest_s = -math.inf
        self._refused_s = math.inf

    def mend(self, time_s: float) -> float | None:
        if time_s + self._offset_s < self._latest_s:
            if time_s <= self._refused_s:
                self._refused_s = time_s
                self._rejected["time_backwards"] += 1
                return None
            self._offset_s = self._latest_s - self._refused_s
        self._refused_s = math.inf
        self._latest_s = time_s + self._offset_s
        return self._latest_s
