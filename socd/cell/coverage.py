"""How much a reading can still tell the hypotheses apart, and when they collapse into one.

Once the curve has been seen in both directions, they have all learned the same one. They differ
only in where they lay it along SOC. No more readings can decide that, but each cycle would add the
same small errors to their odds, until the wrong one won.
"""

import math

from socd.cell import state as s
from socd.cell.hypotheses import merge
from socd.cell.load import SLOW
from socd.cell.model import Model
from socd.cell.state import Mixture
from socd.cell.window import Window
from socd.engine.factor import clear, covariance, widen, widen_along
from socd.jit import compiled
from socd.jit.records import Floats


@compiled
def novelty(model: Model, mixture: Mixture, window: Window) -> float:
    """The share of its evidence that this window keeps. A resting cell shows the same again."""
    settings = model.settings
    moving = window.throughput * 3600 / max(window.seconds, 1.0) / settings.moving_c
    early = settings.start_s / (settings.start_s + mixture.age_s)
    share = min(moving + early + settings.resting_evidence, 1.0)
    return share / (1 + (mixture.coverage.repeated / settings.repeat_charge) ** 2)


@compiled
def track_coverage(model: Model, mixture: Mixture, window: Window) -> None:
    """Collapse the hypotheses once the range seen so far has been crossed both ways."""
    seen, best, settings = mixture.coverage, mixture.hypotheses[0], model.settings
    charge = abs(window.load.lag_c[SLOW]) * window.seconds / 3600
    counted = best.x[s.CHARGE] - best.first_charge
    seen.throughput, seen.repeated = seen.throughput + charge, seen.repeated + charge
    known = seen.lowest - settings.new_range < counted < seen.highest + settings.new_range
    if not known and (best.weight > 0.5 or not seen.collapsed):
        seen.lowest, seen.highest = min(seen.lowest, counted), max(seen.highest, counted)
        seen.throughput, seen.repeated, seen.collapsed = 0.0, 0.0, False
    crossed = seen.throughput > max(2 * (seen.highest - seen.lowest), settings.collapse_charge)
    if seen.collapsed or not crossed or mixture.age_s <= settings.start_s:
        return
    for k in range(1, mixture.count):
        h = mixture.hypotheses[k]
        if h.generic == best.generic:
            # As in the figures, a rare family must not bias the usual one.
            rare = h.family != best.family and settings.lean > 0
            lean = min(h.weight / best.weight, 1.0) if rare else 1.0
            merge(best, h, h.x[s.CHARGE] - best.x[s.CHARGE], lean, mixture.scratch)
    mixture.count, seen.collapsed, best.weight = 1, True, 1.0
    if best.generic:
        return
    # A nominal cell or sensor that has won is not proved so, and must be free to learn on.
    scratch, root = mixture.scratch, best.root
    clear(scratch.spare)
    std = _lacking(settings.collapsed_capacity_std, root, s.INVERSE_CAPACITY)
    scratch.spare[s.INVERSE_CAPACITY], scratch.spare[s.BASE_SOC] = std, -std * best.x[s.CHARGE]
    widen_along(root, scratch.spare, s.INVERSE_CAPACITY)
    widen(root, s.OFFSET_C, _lacking(settings.collapsed_offset_c, root, s.OFFSET_C), scratch)


@compiled
def _lacking(std: float, root: Floats, index: int) -> float:
    """The noise that would make a state this unsure."""
    return math.sqrt(max(std**2 - covariance(root, index, index), 0.0))
