"""The rule for timestamps that repeat, freeze or go back."""

import numpy as np

from socd_drivers.logs.log import Floats, Mask

NO_TIME = "no readable time"
NO_CURRENT = "no readable current"
OVERLAP = "its time is covered by an earlier file"
REPEATED = "time repeats or is frozen"
BACKWARD = "time goes back"
LEAP = "time leaps ahead for one row"


def screen_times(time_s: Floats, latest_s: float, following_s: Floats) -> dict[str, Mask]:
    """The rows to drop, by reason, so that each row is later than all those kept before it.

    `latest_s` is the last time kept so far, and `following_s` the next times to come. A lone row
    ahead of the next two is itself at fault, or it would take the rest of the log with it.
    """
    rows = len(time_s)
    ahead = np.concatenate([time_s, following_s[:2], [np.nan] * 2])
    before = np.append(latest_s, time_s[:-1])[:rows]
    one, two = ahead[1 : rows + 1], ahead[2 : rows + 2]
    leap = (before < one) & (one <= two) & (two < time_s)
    highest = np.maximum.accumulate(np.append(latest_s, np.where(leap, -np.inf, time_s)))[:-1]
    return {LEAP: leap, REPEATED: ~leap & (time_s == highest), BACKWARD: ~leap & (time_s < highest)}
