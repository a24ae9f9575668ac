"""A sample, and what the screen keeps of those before. Times are on the samples' clock."""

from math import inf, nan

from socd.jit.records import Ints, Record, array
from socd.model.tables import ROOM_C
from socd.screen.channel import Channel
from socd.screen.gate import Gate

REJECT_REASONS = (
    *("bad_time", "time_backwards", "bad_current", "bad_voltage", "bad_temperature"),
    *("stuck_voltage", "unknown_cell", "unknown_series", "singular_update", "unanswered_current"),
    "jumped_voltage",
)
BAD_TIME, TIME_BACKWARDS, BAD_CURRENT, BAD_VOLTAGE, BAD_TEMPERATURE = range(5)
STUCK_VOLTAGE, UNKNOWN_CELL, UNKNOWN_SERIES, SINGULAR_UPDATE, UNANSWERED_CURRENT = range(5, 10)
JUMPED_VOLTAGE = 10


class Reading(Record):
    """A sample but for its cells. NaN is a reading that was not taken."""

    time_s: float = nan
    current_a: float = nan
    temperature_c: float = nan
    pack_voltage_v: float = nan
    bms_soc: float = nan
    lowest_v: float = nan
    highest_v: float = nan


class ScreenedCell(Record):
    """An estimator adds its own fields."""

    channel: Channel


class Screen(Record):
    cell_count: int = 1
    # The last good current, the largest, and the samples in a row whose current was doubted.
    time_s: float = nan
    current_c: float
    peak_c: float
    doubted: int
    # The last time lay far ahead; and so many in a row lay in the past.
    leapt: bool
    backwards: int
    temperature_c: float = ROOM_C
    temperature_s: float = nan
    doubted_temperature_c: float = ROOM_C
    pack_voltage_v: float = nan
    pack_voltage_s: float = nan
    # The mean cell's voltage, from the pack's.
    channel: Channel
    cells_read_s: float = nan
    cells_counted_s: float = nan
    # When a pack's voltage first came with no telling how many cells share it.
    uncounted_s: float = inf
    bms_soc: float = nan
    bms_soc_s: float = nan
    # Its last two figures agree.
    bms_steady: bool
    # The last voltage of the typical cell, with its time and current.
    typical_v: float = nan
    typical_s: float = nan
    typical_c: float
    # Near 1 if the voltage follows steps of the current, and near -1 if it opposes them.
    sign_vote: float
    # Of late, the samples with enough cells for a median, less those with too few.
    votes: int
    gate: Gate
    rejected: Ints = array(len(REJECT_REASONS))
