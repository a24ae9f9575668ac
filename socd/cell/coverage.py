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
from socd.cell.state import Mixture, soc_of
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
def is_labelled(model: Model, mixture: Mixture) -> bool:
    """Whether the capacity began as a label's, and not as a lab's or one that was learned."""
    return bool(mixture.hypotheses[0].generic and model.basis_ah == model.rated_ah)


@compiled
def range_seen(mixture: Mixture) -> float:
    """The share of the cell's capacity that lies between the least and the most counted."""
    x, seen = mixture.hypotheses[0].x, mixture.coverage
    return float((seen.highest - seen.lowest) * x[s.INVERSE_CAPACITY] / s.own_span(x))


@compiled
def unseen_loss(model: Model, mixture: Mixture) -> float:
    """The deviation of a share of the capacity that may be gone, with no voltage to show it.

    Lost lithium only cuts off an end: the top of a flat curve, or the bottom of a sloping one.
    """
    h, seen, settings = mixture.hypotheses[0], mixture.coverage, model.settings
    ahead = h.first_charge + (seen.highest if model.has_knee else seen.lowest) - h.x[s.CHARGE]
    soc = (soc_of(h.x, ahead) - h.x[s.EMPTY_SHIFT]) / s.own_span(h.x)
    unseen = (1 - soc if model.has_knee else soc) - settings.lithium_margin
    chance = settings.lithium_chance * is_labelled(model, mixture) * mixture.anchored
    return math.sqrt(chance) * min(max(unseen, 0.0), model.chemistry.worn_loss)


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
