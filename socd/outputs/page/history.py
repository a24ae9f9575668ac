"""A pack's last 30 days, in bounded space."""

import math
from typing import NamedTuple

from socd.pack.estimate import Estimate

# The time between points, and how long they are kept: an hour, a day and 30 days.
TIERS_S = ((10.0, 3600.0), (300.0, 86_400.0), (3600.0, 30 * 86_400.0))


class Point(NamedTuple):
    """NaN is unknown. A point with only its time marks a silence."""

    time_s: float
    soc: float = math.nan
    soc_std: float = math.nan
    bms_soc: float = math.nan
    capacity_ah: float = math.nan
    capacity_std_ah: float = math.nan


class History(NamedTuple):
    """It never changes, so threads can share it. `now_s` is on a clock of its own."""

    now_s: float = 0.0
    tiers: tuple[tuple[Point, ...], ...] = ((),) * len(TIERS_S)

    def adding(self, estimate: Estimate, after_s: float, is_silence: bool = False) -> "History":
        """With an estimate made `after_s` later. A silence shows where it outlasts the spacing."""
        now_s, tiers = self.now_s + after_s, []
        for points, (spacing_s, span_s) in zip(self.tiers, TIERS_S, strict=True):
            if not points or now_s - points[-1].time_s >= spacing_s:
                if points and is_silence and after_s > spacing_s:
                    points += (Point(self.now_s),)
                points += (_point(now_s, estimate),)
                points = points[next(n for n, p in enumerate(points) if now_s - p[0] <= span_s) :]
            tiers.append(points)
        return History(now_s, tuple(tiers))

    def moving(self, before_s: float, by_s: float) -> "History":
        """With everything up to `before_s` made so much older, and a silence after it."""
        tiers = []
        for points in self.tiers:
            older = [p._replace(time_s=p.time_s - by_s) for p in points if p.time_s <= before_s]
            if older and by_s > 0 and not math.isnan(older[-1].soc):
                older.append(Point(before_s - by_s))
            tiers.append((*older, *(p for p in points if p.time_s > before_s)))
        return History(self.now_s, tuple(tiers))

    def points(self) -> list[Point]:
        """Oldest first, each time from the finest tier that reaches it."""
        merged: list[Point] = []
        for points in self.tiers:
            merged[:0] = [p for p in points if not merged or p.time_s < merged[0].time_s]
        return merged


def _point(time_s: float, estimate: Estimate) -> Point:
    values = (getattr(estimate, field) for field in Point._fields[1:])
    return Point(time_s, *(math.nan if value is None else value for value in values))
