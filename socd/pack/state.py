"""What the estimator keeps for the pack as a whole."""

import numpy as np

from socd.filters.belief import BELIEF
from socd.filters.predict import INTERVAL
from socd.filters.state import SCRATCH
from socd.model.circuit import LOAD

REJECT_REASONS = (
    "bad_time",
    "time_backwards",
    "bad_current",
    "bad_voltage",
    "bad_temperature",
    "stuck_voltage",
    "unknown_cell",
    "unknown_series",
    "singular_update",
)
(
    BAD_TIME,
    TIME_BACKWARDS,
    BAD_CURRENT,
    BAD_VOLTAGE,
    BAD_TEMPERATURE,
    STUCK_VOLTAGE,
    UNKNOWN_CELL,
    UNKNOWN_SERIES,
    SINGULAR_UPDATE,
) = range(len(REJECT_REASONS))

# Saved with the cells. Times are on the samples' clock, and NaN before the first.
PACK = np.dtype(
    [
        ("load", LOAD),
        ("time_s", "f8"),
        # The time that passed unseen before the next sample, which starts a new clock.
        ("outage_s", "f8"),
        ("backwards", "i8"),
        ("temperature_c", "f8"),
        ("temperature_s", "f8"),
        ("cells_heard_s", "f8"),
        ("pack_voltage_v", "f8"),
        ("pack_voltage_s", "f8"),
        ("bms_soc", "f8"),
        ("bms_soc_s", "f8"),
        ("mean_current_c", "f8"),
        ("display_soc", "f8"),
        ("sign_score", "f8"),
        ("unshared_s", "f8"),
        ("leapt", "?"),
        ("charge_complete", "?"),
        ("mostly_agreeing", "?"),
    ],
    align=True,
)

# Not saved: what the user set, and what is worked out afresh for each sample.
WORK = np.dtype(
    [
        ("scratch", SCRATCH),
        ("interval", INTERVAL),
        ("belief", BELIEF),
        ("load_before", LOAD),
        ("rejected", "i8", (len(REJECT_REASONS),)),
        ("capacity_ah", "f8"),
        ("initial_soc", "f8"),
        ("initial_soc_std", "f8"),
        ("max_gap_s", "f8"),
        ("series_given", "?"),
        # When a pack's voltage first came with no telling how many cells share it.
        ("uncounted_s", "f8"),
    ],
    align=True,
)

# The columns of a block of samples. NaN is a reading that was not taken.
TIME, CURRENT, TEMPERATURE, PACK_VOLTAGE, BMS_SOC = range(5)
