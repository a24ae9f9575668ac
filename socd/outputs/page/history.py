"""A pack's SOC over the last day, in bounded memory."""

from socd.pack.estimate import Estimate

MAX_POINTS = 600
SPAN_S = 86_400.0
FIRST_SPACING_S = 1.0

# Monotonic time, SOC and its deviation. None marks a time without a fresh estimate.
Point = tuple[float, float | None, float | None]


class History:
    """Starts at a point a second, and halves its resolution each time it fills."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self._spacing_s = FIRST_SPACING_S

    def add(self, now_s: float, estimate: Estimate | None) -> None:
        """Note the present, unless the last point is too recent."""
        if self.points and now_s - self.points[-1][0] < self._spacing_s:
            return
        if estimate is not None:
            self.points.append((now_s, estimate.soc, estimate.soc_std))
        elif self.points:
            self.points.append((now_s, None, None))
        while self.points and now_s - self.points[0][0] > SPAN_S:
            del self.points[0]
        if len(self.points) > MAX_POINTS:
            self.points = self.points[::2]
            self._spacing_s *= 2
