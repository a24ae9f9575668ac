"""Say in the log why the SOC has jumped."""

import logging

from socd.outputs.band import soc_text
from socd.pack.base import Estimator
from socd.pack.estimate import Estimate, ObservationStatus

log = logging.getLogger(__name__)

# Beyond what was counted between two estimates.
JUMP = 0.03
# An SOC that is less sure than this is a first guess, which is bound to move.
_GUESS_STD = 0.45
_CAUSES = {
    "bms_soc": "the BMS's own SOC was {points} socd's",
    "full": "the highest cell's voltage against full put it {points} the count",
    "empty": "a cell's voltage against empty put it {points} the count",
    "voltage": "the voltage was {millivolts} what was expected",
    "gap": "the pack may have been used while its current was not seen",
    "cell_differences": "a cell read {millivolts} what the others led to expect",
}


def explain_jump(pack: str, before: Estimate, after: Estimate, estimator: Estimator) -> None:
    """`after` is the estimator's latest estimate."""
    jump, dt_s = after.soc - before.soc, after.time_s - before.time_s
    if abs(jump) <= JUMP or before.soc_std > _GUESS_STD:
        return
    if 0 < dt_s <= estimator.max_gap_s and after.capacity_ah > 0:
        jump -= after.current_a * dt_s / 3600 / after.capacity_ah
    # They come in the order in which they are likely to have moved it.
    made = [each for each in estimator.observations.items() if each[1].age_s == 0]
    if made and abs(jump) > JUMP:
        to = soc_text(after.soc, after.soc_std)
        log.info("%s: a jump of %+.1f points, to %s: %s", pack, 100 * jump, to, _cause(*made[0]))


def _cause(name: str, status: ObservationStatus) -> str:
    size, side = abs(status.innovation), "above" if status.innovation >= 0 else "below"
    sizes = {
        "points": f"{100 * size:.1f} points {side}",
        "millivolts": f"{1e3 * size:.0f} mV {side}",
    }
    return _CAUSES[name].format(**sizes)
