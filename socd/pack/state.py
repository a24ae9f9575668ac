"""What the estimator keeps beside its filters: readings, clocks and tallies."""

import numpy as np

from socd.filters import cell, gate
from socd.filters.bank import state as bank
from socd.filters.bank.belief import BELIEF
from socd.filters.bank.drive import DRIVE, WINDOW
from socd.filters.update import scratch_for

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
    "unanswered_current",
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
    UNANSWERED_CURRENT,
) = range(len(REJECT_REASONS))

# One source of voltages. Times are on the samples' clock, and NaN before the first.
CHANNEL = np.dtype(
    [
        # The reading that waits for the next current; the one before, with its time.
        *((name, "f8") for name in ("pending_v", "pending_s")),
        *((name, "f8") for name in ("voltage_v", "voltage_s")),
        # Its least step, and since it last took one: the time, the current then, the curve's rise.
        *((name, "f8") for name in ("resolution_v", "still_s", "still_c", "moved_v")),
        # How long it has agreed since the last gap, and how long it has been mostly bad.
        *((name, "f8") for name in ("agreed_s", "distrust_s")),
        # Its readings of late, by which the cells are counted.
        ("presence", "f8"),
        ("stuck", "?"),
        ("suspect", "?"),
        ("on_knee", "?"),
        # It has had a reading; its last one was the cell's own, and no share of the pack's.
        ("heard", "?"),
        ("own", "?"),
    ],
    align=True,
)
SERIES_CELL = np.dtype([("filter", cell.CELL), ("channel", CHANNEL)], align=True)

PACK = np.dtype(
    [
        ("drive", DRIVE),
        ("window", WINDOW),
        ("bank", bank.BANK),
        ("gate", gate.GATE),
        # The mean cell's voltage, from the pack's.
        ("channel", CHANNEL),
        ("count", "i8"),
        ("time_s", "f8"),
        ("leapt", "?"),
        ("backwards", "i8"),
        # The time that passed unseen before the next sample, which starts a new clock. NaN if it
        # is not known.
        ("outage_s", "f8"),
        # For quiet and for busy gaps: how many there were, and in how many the pack was used.
        ("gaps", "f8", (2,)),
        ("used_gaps", "f8", (2,)),
        ("last_gap", "i8"),
        ("last_gap_worth", "f8"),
        *((name, "f8") for name in ("temperature_c", "temperature_s", "doubted_temperature_c")),
        *((name, "f8") for name in ("pack_voltage_v", "pack_voltage_s", "cells_heard_s")),
        ("counted_s", "f8"),
        *((name, "f8") for name in ("bms_soc", "bms_soc_s")),
        # Our SOC less the BMS's, and whether the BMS is still to be asked about a start or gap.
        ("bms_lag", "f8"),
        ("bms_owed", "?"),
        # Its last two figures agree.
        ("bms_steady", "?"),
        # The largest current that was believed, and the samples in a row that were not.
        ("peak_c", "f8"),
        ("doubted", "i8"),
        # The last minute's mean current, the time that it covers, and a day's mean size.
        *((name, "f8") for name in ("mean_current_c", "mean_s", "usual_c")),
        # The last voltage of the typical cell, with its time and current.
        *((name, "f8") for name in ("typical_v", "typical_s", "typical_c")),
        ("sign_score", "f8"),
        ("display_soc", "f8"),
        # How long voltages have been used; infinite if the SOC was given.
        ("known_s", "f8"),
        ("since_full", "f8"),
        ("begun", "?"),
        ("charge_complete", "?"),
    ],
    align=True,
)

# Not saved: what the user set, and what is worked out afresh.
WORK = np.dtype(
    [
        ("bank", scratch_for(bank.N)),
        ("cell", scratch_for(cell.N)),
        ("gate", scratch_for(gate.N)),
        ("belief", BELIEF),
        ("believed", "?"),
        # A cell at rest and one under a pulse, at room temperature.
        ("probes", [("rest", DRIVE), ("pulse", DRIVE)]),
        ("drive_before", DRIVE),
        # The SOC that the last interval's charge stands for.
        ("soc_change", "f8"),
        # Of late, the samples with enough cells for a median, less those with too few.
        ("votes", "i8"),
        ("rejected", "i8", (len(REJECT_REASONS),)),
        ("capacity_ah", "f8"),
        ("max_gap_s", "f8"),
        ("series_given", "?"),
        # When a pack's voltage first came with no telling how many cells share it.
        ("uncounted_s", "f8"),
    ],
    align=True,
)

# The columns of a block of samples. NaN is a reading that was not taken.
TIME, CURRENT, TEMPERATURE, PACK_VOLTAGE, BMS_SOC, LOWEST_V, HIGHEST_V, COLUMNS = range(8)
