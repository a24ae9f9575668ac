"""Put the times of several tables on one clock that does not change for the summer."""

from datetime import UTC, datetime

import numpy as np

from socd_drivers.logs.log import Floats
from socd_drivers.logs.report import Report
from socd_drivers.logs.survey.time_column import Clock

_HOUR_S = 3600


class Timeline:
    """Its zero is the first dated row. The report keeps where that is in the calendar."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._clock: Clock | None = None
        self._offset_s = self._changed_s = 0.0
        self._last_s = np.empty(0)

    def place(self, time_s: Floats, clock: Clock, *, in_order: bool = True) -> Floats:
        """Only in rows that are in order of time can a change of the clock be seen."""
        known = np.isfinite(time_s)
        if not known.any():
            return time_s
        if clock is not self._clock:
            self._start(clock, float(time_s[known][0]))
        if clock.local and in_order:
            time_s = time_s.copy()
            time_s[known] += self._changes_s(time_s[known] + clock.origins_s[0])
        return time_s + self._offset_s

    def _start(self, clock: Clock, first_s: float) -> None:
        self._clock, report = clock, self._report
        self._offset_s = -first_s if clock.counts_from_first else 0.0
        if len(clock.origins_s) == 1:
            if report.origin_s is None:
                report.origin_s = clock.origins_s[0] - self._offset_s
                report.local_time = clock.local
            self._offset_s = clock.origins_s[0] - report.origin_s

    def _changes_s(self, wall_s: Floats) -> Floats:
        """What to add to each time for the changes of the clock so far."""
        times_s = np.append(self._last_s if len(self._last_s) else wall_s[0], wall_s)
        self._last_s = wall_s[-1:]
        steps_s, changes_s = np.diff(times_s), np.zeros(len(wall_s))
        usual_s = np.median(steps_s[steps_s > 0]) if (steps_s > 0).any() else 0
        for change_s in (_HOUR_S, -_HOUR_S):
            true_s = steps_s + change_s
            likely = (true_s > 0) & (true_s <= 3 * usual_s + 1)
            likely &= np.abs(true_s - usual_s) < np.abs(steps_s - usual_s)
            for row in np.flatnonzero(likely).tolist():
                if hour := _hour_of_change(times_s[row], true_s[row], plain=steps_s[row] < 0):
                    changes_s[row] = change_s
                    way = "back" if change_s > 0 else "forward"
                    self._report.warn(f"allowed for its clock going {way} an hour on {hour:%F}")
        changes_s = self._changed_s + np.cumsum(changes_s)
        self._changed_s = float(changes_s[-1])
        return changes_s


def _hour_of_change(before_s: float, step_s: float, *, plain: bool) -> datetime | None:
    """The full hour within this step, if clocks are changed then.

    A step back is plain to see. A gap may be chance, so it must fall on a usual day too.
    """
    hour_s = (before_s // _HOUR_S + 1) * _HOUR_S
    if hour_s > before_s + step_s or not 0 < hour_s < 4e9:
        return None
    hour = datetime.fromtimestamp(hour_s, UTC)
    usual_day = hour.isoweekday() == 7 and hour.month in (3, 4, 9, 10, 11)
    return hour if hour.hour <= 4 and (plain or usual_day) else None
