"""Keep a device's or a capture's clock running forwards."""

import math
from collections import Counter

from socd_drivers.sample import LEAP_S, MAX_TIME_S


class ForwardClock:
    """A time that steps back or leaps is refused. If the next goes on from it, it was right."""

    def __init__(self, rejected: Counter[str]) -> None:
        self._rejected = rejected
        self._offset_s = 0.0
        self._latest_s = -math.inf
        self._refused_s = self._leapt_to_s = math.inf

    def mend(self, time_s: float) -> float | None:
        # Once accepted, a wild time would make all true ones look like a restart.
        if self._is_wild(time_s):
            self._rejected["malformed"] += 1
            return None
        if time_s + self._offset_s < self._latest_s:
            if time_s <= self._refused_s:
                self._refused_s = time_s
                self._rejected["time_backwards"] += 1
                return None
            self._offset_s = self._latest_s - self._refused_s
        self._refused_s = math.inf
        self._latest_s = time_s + self._offset_s
        return self._latest_s

    def _is_wild(self, time_s: float) -> bool:
        if not abs(time_s) < MAX_TIME_S:
            return True
        leaps = LEAP_S < time_s + self._offset_s - self._latest_s < math.inf
        borne_out = time_s >= self._leapt_to_s
        self._leapt_to_s = time_s if leaps and not borne_out else math.inf
        return leaps and not borne_out
