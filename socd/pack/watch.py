"""Two things that the readings tell apart from the filters: a charge's end, and a wrong sign."""

import math

from socd.filters.bank.full import SURE_S, TAPER_C
from socd.jit import compiled
from socd.model.tables import Record

TRICKLE_C = 0.002
# A completed charge stays so until the pack has been used down to this.
USED_SOC = 0.97

SIGN_STEP_C = 0.03
SIGN_RATE = 0.02
SIGN_PAIR_S = 10.0
WRONG_SIGN_SCORE = -0.4


@compiled
def watch_charge(pack: Record, soc: float, soc_change: float) -> None:
    """A charge is complete when the current has tapered, with the voltage still a full cell's."""
    full = pack.bank.full_s >= SURE_S
    tapered = TRICKLE_C < pack.mean_current_c < TAPER_C and pack.drive.load.current_c >= 0
    pack.charge_complete = soc >= USED_SOC and (pack.charge_complete or (full and tapered))
    pack.since_full = 0.0 if full else pack.since_full + abs(soc_change)


@compiled
def watch_sign(pack: Record, voltage_v: float, current_c: float, since_s: float) -> None:
    """More charging current must raise the voltage. Keep a running vote on whether it does."""
    step_c, step_v = current_c - pack.typical_c, voltage_v - pack.typical_v
    if abs(step_c) > SIGN_STEP_C and abs(step_v) > 0 and since_s < SIGN_PAIR_S:
        pack.sign_score += SIGN_RATE * (math.copysign(1.0, step_c * step_v) - pack.sign_score)
