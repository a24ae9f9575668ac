"""How long a silence must last before it means something."""

from collections import deque
from statistics import median

from socd_drivers.sample import MAX_TIME_S

SHORTEST_SILENCE_S = 3.0
_MISSED_PERIODS = 5
# Frames come in bursts, and only the pauses between bursts tell the rate.
_BURST_S = 0.5


class Cadence:
    """Allows five periods of silence. A source that proves slower than declared gets longer."""

    def __init__(self, period_s: float, fixed_limit_s: float | None = None) -> None:
        self._floor_s = max(SHORTEST_SILENCE_S, _MISSED_PERIODS * period_s)
        self._fixed = fixed_limit_s is not None
        self._pauses_s = deque([0.0] * 5, maxlen=5)
        self._burst_start_s: float | None = None
        self.limit_s = self._floor_s if fixed_limit_s is None else fixed_limit_s
        self.last_s: float | None = None

    def note(self, time_s: float) -> None:
        """Something arrived."""
        # A device's own clock may say anything, NaN included.
        if not abs(time_s) < MAX_TIME_S:
            return
        if self.last_s is None or self._burst_start_s is None or time_s < self._burst_start_s:
            self._burst_start_s = time_s
        elif time_s - self._burst_start_s >= _BURST_S and not self._fixed:
            self._burst_start_s = time_s
            self._pauses_s.append(time_s - self.last_s)
            # The median, so that an outage or two is not taken for the rate.
            self.limit_s = max(self._floor_s, round(_MISSED_PERIODS * median(self._pauses_s)))
        self.last_s = time_s

    def is_fresh(self, now_s: float) -> bool:
        return self.last_s is not None and now_s - self.last_s <= self.limit_s
