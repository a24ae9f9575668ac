"""The BMS's own SOC. It drifts, but it went on counting while socd was away."""

import math

from socd.cell.belief import EMPTY, SOC, SPAN, Belief
from socd.cell.model import Model
from socd.cell.state import Mixture, soc_of
from socd.engine.gaussian_sum import prune
from socd.jit import compiled
from socd.jit.records import Record
from socd.observations.status import BMS_SOC, Statuses, note
from socd.screen.state import Screen


class BmsSoc(Record):
    # Our SOC less the BMS's, and whether the BMS is still to be asked about a start or a gap.
    lag: float = math.nan
    wanted: bool


@compiled
def observe_bms(
    model: Model,
    screen: Screen,
    bms: BmsSoc,
    mixture: Mixture,
    belief: Belief,
    settled: bool,
    statuses: Statuses,
) -> bool:
    """Weigh the hypotheses by it once after a start or a gap, and say so. Else follow its lag."""
    settings = model.settings
    fresh = screen.bms_steady and screen.time_s - screen.bms_soc_s <= settings.fresh_s
    if not bms.wanted:
        bms.lag = belief.mean[SOC] - screen.bms_soc if fresh and settled else bms.lag
        return False
    # The hypotheses are narrow enough to weigh once they have had a voltage.
    if not (fresh and mixture.agreed_s + mixture.surprised_s > 0):
        return False
    bms.wanted, followed = False, not math.isnan(bms.lag)
    soc = belief.mean[EMPTY] + belief.mean[SPAN] * (screen.bms_soc + (bms.lag if followed else 0.0))
    std = settings.bms_change_std if followed else settings.bms_std
    # Backwards, so that the status is the likeliest one's.
    for k in range(mixture.count - 1, -1, -1):
        h = mixture.hypotheses[k]
        innovation, variance = soc - soc_of(h.x, 0.0), h.soc_std**2 + std**2
        density = math.exp(-(innovation**2) / variance / 2) / math.sqrt(2 * math.pi * variance)
        h.weight *= 1 - settings.bms_right + settings.bms_right * density
        note(statuses, BMS_SOC, innovation, variance, settings.surprise_stds, True)
    prune(mixture, model.settings.least_weight)
    return True
