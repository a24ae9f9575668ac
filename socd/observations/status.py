"""What came of each observation when it was last made."""

import math

from socd.jit import compiled
from socd.jit.records import Record, Records, array

# Where several are made at once, an earlier one is the likelier to have moved the SOC.
OBSERVATIONS = ("bms_soc", "full", "empty", "voltage", "gap", "cell_differences")
BMS_SOC, FULL, EMPTY, VOLTAGE, GAP, CELL_DIFFERENCES = range(len(OBSERVATIONS))


class Status(Record):
    time_s: float = math.nan
    # What was observed less what the likeliest hypothesis had expected, and the variance of that.
    innovation: float
    variance: float
    # The innovation over the most that is no surprise, squared. Above 1 it is one.
    test_ratio: float
    used: bool
    # How often it has had what was believed doubted.
    rivals: int


class Statuses(Record):
    now_s: float
    each: Records[Status] = array(len(OBSERVATIONS))


@compiled
def note(
    statuses: Statuses, which: int, innovation: float, variance: float, limit: float, used: bool
) -> None:
    """`limit` is in deviations."""
    status = statuses.each[which]
    status.time_s, status.innovation, status.variance = statuses.now_s, innovation, variance
    status.test_ratio, status.used = innovation**2 / (limit**2 * variance), used
