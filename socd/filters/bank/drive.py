"""What the current has done of late, as each hypothesis sees it; and its mean over a window."""

import math

import numpy as np

from socd.filters.bank.state import TERMS
from socd.jit import compiled
from socd.model.circuit import LOAD, advance_load, felt, next_hysteresis, settled
from socd.model.profile import MAX_BRANCHES
from socd.model.tables import ARRHENIUS_PER_K, ROOM_C, Record

# The first terms are branches, as a time constant and a knee. With these shares all terms are of
# a size, so that one prior serves.
LAG_S = (0.0, 25.0, 300.0, 3000.0)
BRANCH_LAG, BRANCH_KNEE_C = (0, 1, 2, 3, 1, 2), (0.0, 0.0, 0.0, 0.0, 0.1, 0.02)
BRANCH_SHARE = (1.0, 1.0, 1.0, 0.7, 2.0, 3.0)
BRANCHES = len(BRANCH_LAG)
# The rest: resistance that grows in the cold, with SOC, or on charge; and a slow hysteresis.
COLD, TILT, CHARGING, CREEP = range(BRANCHES, TERMS)
QUICK, SLOW = 1, 2
CREEP_SPAN, CREEP_SHARE, COLD_K = 0.2, 0.06, 25.0

DRIVE = np.dtype(
    [
        ("load", LOAD),
        ("lag_c", "f8", (len(LAG_S),)),
        ("terms", "f8", (TERMS,)),
        ("hysteresis", "f8"),
    ],
    align=True,
)

WINDOW = np.dtype(
    [
        # Over the whole window. Charge is in rated capacities.
        ("seconds", "f8"),
        ("counted_s", "f8"),
        ("zero_s", "f8"),
        ("charge", "f8"),
        ("travel", "f8"),
        ("count_variance", "f8"),
        # The time and the number of the readings that were trusted, and means over them.
        ("heard_s", "f8"),
        ("readings", "f8"),
        ("drive", DRIVE),
        ("voltage_v", "f8"),
        ("highest_v", "f8"),
        ("variance", "f8"),
        ("heard_charge", "f8"),
        # The size of the overpotential, as the errors see it: now, and of late.
        ("load_v", "f8"),
        ("lasting_v", "f8"),
    ],
    align=True,
)


@compiled
def advance_drive(
    model: Record,
    drive: Record,
    dt_s: float,
    current_c: float,
    temperature_c: float,
    soc_change: float,
) -> None:
    """Move everything that remembers the current over one interval."""
    load, lag_c, terms = drive.load, drive.lag_c, drive.terms
    advance_load(model, load, dt_s, current_c, temperature_c)
    least = dt_s / load.guessed_s if load.guessed_s > 0 else 0.0
    for k in range(len(lag_c)):
        lag_c[k] += max(settled(dt_s, LAG_S[k]), least) * (current_c - lag_c[k])
    chill = math.exp(ARRHENIUS_PER_K * (ROOM_C - temperature_c))
    for k in range(BRANCHES):
        terms[k] = BRANCH_SHARE[k] * chill * felt(lag_c[BRANCH_LAG[k]], BRANCH_KNEE_C[k])
    terms[COLD] = terms[QUICK] * (ROOM_C - temperature_c) / COLD_K
    terms[TILT], terms[CHARGING] = terms[SLOW], abs(terms[SLOW]) / 2
    crept = settled(2 * abs(soc_change), CREEP_SPAN)
    terms[CREEP] += crept * (math.copysign(CREEP_SHARE, soc_change) - terms[CREEP])
    drive.hysteresis = next_hysteresis(drive.hysteresis, soc_change, model.hysteresis_span)


@compiled
def count(window: Record, dt_s: float, current_c: float, doubt_c: float) -> None:
    """Add an interval, whose mean current is known to within `doubt_c`."""
    window.seconds, window.counted_s = window.seconds + dt_s, window.counted_s + dt_s
    window.zero_s += dt_s * (current_c == 0)
    window.charge += current_c * dt_s / 3600
    window.travel += abs(current_c) * dt_s / 3600
    window.count_variance += (doubt_c * dt_s / 3600) ** 2


@compiled
def hear(
    window: Record,
    drive: Record,
    voltage_v: float,
    highest_v: float,
    variance: float,
    load_v: float,
    dt_s: float,
    trust: float,
) -> None:
    """Add a reading that stands for `dt_s`. The model is linear in all that is averaged."""
    mean, load = window.drive, drive.load
    if window.heard_s == 0:
        window.drive = drive
    window.heard_s, window.readings = window.heard_s + trust * dt_s, window.readings + trust
    share = trust * dt_s / window.heard_s
    window.voltage_v += share * (voltage_v - window.voltage_v)
    window.highest_v += share * (highest_v - window.highest_v)
    window.variance += share * (variance - window.variance)
    window.load_v += share * (load_v - window.load_v)
    window.heard_charge += share * (window.charge - window.heard_charge)
    mean.hysteresis += share * (drive.hysteresis - mean.hysteresis)
    for k in range(TERMS):
        mean.terms[k] += share * (drive.terms[k] - mean.terms[k])
    for k in range(len(LAG_S)):
        mean.lag_c[k] += share * (drive.lag_c[k] - mean.lag_c[k])
    for k in range(MAX_BRANCHES):
        mean.load.felt_c[k] += share * (load.felt_c[k] - mean.load.felt_c[k])
    mean.load.current_c += share * (load.current_c - mean.load.current_c)
    mean.load.surface_lead += share * (load.surface_lead - mean.load.surface_lead)
    warmth = load.row - mean.load.row + load.row_share
    mean.load.row_share += share * (warmth - mean.load.row_share)


@compiled
def discount(window: Record) -> None:
    """Count nothing for this window."""
    window.counted_s = window.zero_s = window.count_variance = 0.0
    window.charge = window.heard_charge = window.travel = 0.0


@compiled
def restart(window: Record) -> None:
    """Begin the next window."""
    discount(window)
    window.seconds = window.heard_s = window.readings = 0.0
