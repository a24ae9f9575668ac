"""Whether the current and the BMS bear out the rated capacity."""

import math
from collections.abc import Iterator

from socd.daemon.audit.latest import Latest
from socd.outputs.status import Problem

# Wear and a generous label stay within this factor of the rating.
_FACTOR = 1.6
# The lasting C-rate that no cell gives, and that which suggests a forgotten rating.
_MOST_C, _MOST_UNRATED_C = 30.0, 3.0
# A current below this C-rate may be the sensor's offset.
_OFFSET_C = 0.03
_REMEMBERED_S = 86_400.0


class Rating:
    """`given` is false where the rating is only that of the profile's own cell."""

    def __init__(self, capacity_ah: float, given: bool) -> None:
        self._capacity_ah, self._given = capacity_ah, given
        self._time_s, self._current_a = math.inf, 0.0
        self._in_ah = self._out_ah = self._doubted_s = 0.0

    def note(self, time_s: float, current_a: float, max_gap_s: float) -> None:
        """Follow the charge that has flowed one way."""
        if not math.isfinite(current_a):
            return
        if 0 < (dt_s := time_s - self._time_s) <= max_gap_s:
            # The smaller of two readings, so that one wild one counts for nothing.
            moved_ah = min(current_a, self._current_a, key=abs) * dt_s / 3600
            offset_ah = _OFFSET_C * self._capacity_ah * dt_s / 3600
            most_ah = _FACTOR * self._capacity_ah
            self._in_ah = min(max(self._in_ah + moved_ah - offset_ah, 0.0), most_ah)
            self._out_ah = min(max(self._out_ah - moved_ah - offset_ah, 0.0), most_ah)
            overflows = most_ah in (self._in_ah, self._out_ah)
            self._doubted_s = _REMEMBERED_S if overflows else self._doubted_s - dt_s
        self._time_s, self._current_a = time_s, current_a

    def judge(self, latest: Latest) -> Iterator[Problem]:
        rated_ah, bms_ah = self._capacity_ah, latest.get("bms_capacity_ah")
        current_a = abs(latest.get("current_a") or 0.0)
        if bms_ah and not 1 / _FACTOR <= bms_ah / rated_ah <= _FACTOR:
            evidence = f"the BMS says {bms_ah:g} Ah"
        elif self._doubted_s > 0:
            evidence = f"over {_FACTOR * rated_ah:.4g} Ah have flowed one way"
        elif current_a > rated_ah * (_MOST_C if self._given else _MOST_UNRATED_C):
            evidence = f"{current_a:.0f} A are flowing"
        else:
            return
        remedy = "check" if self._given else "set"
        text = f"{evidence}, but the rating is {rated_ah:g} Ah"
        yield Problem("capacity_mismatch", f"{text}: {remedy} capacity_ah (--capacity-ah)")
