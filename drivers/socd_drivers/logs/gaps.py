"""Which steps of a log are gaps, in which the current is not known."""

import numpy as np
from numpy.typing import NDArray

from socd_drivers.logs.log import Floats

MIN_GAP_S = 900.0


def longest_gap_s(step_s: float) -> float:
    """The longest time over which charge is counted, in a log of this usual step."""
    return max(MIN_GAP_S, 10 * step_s)


def gaps_in(time_s: Floats) -> NDArray[np.bool_]:
    """For each step between two rows or more."""
    steps_s = np.diff(time_s)
    return steps_s > longest_gap_s(float(np.median(steps_s)))
