"""Keeping the hypotheses narrow and few: split the wide, merge the alike, drop the unlikely.

One wide Gaussian would straddle the curve's steps and fit none of them.
"""

import math

from socd.cell import state as s
from socd.cell.model import Model
from socd.cell.state import Hypothesis, Mixture, soc_of, soc_variance
from socd.engine.factor import Scratch, correct, deviation
from socd.engine.gaussian_sum import absorb, copy, duplicate, mass_below, prune
from socd.jit import compiled
from socd.model.circuit import locate


@compiled
def _split(model: Model, mixture: Mixture, index: int) -> None:
    """Replace one by its parts, each as the whole would be if its SOC were known to lie there."""
    hs, scratch, settings = mixture.hypotheses, mixture.scratch, model.settings
    copy(mixture, index, s.MAX_HYPOTHESES)
    whole, hs[index].weight = hs[s.MAX_HYPOTHESES], 0.0
    mean, variance = soc_of(whole.x, 0.0), soc_variance(whole, scratch)
    part_std = min(settings.part_std, whole.soc_std / math.sqrt(2))
    spread = math.sqrt(variance - part_std**2)
    # A cell with no knee may have been charged beyond the profile's full.
    top = min(max(1 + whole.x[s.FULL_SHIFT], mean, 0.5), 1.5)
    last = round(top / settings.part_spacing)
    half = top / last / 2
    under, over = mass_below(-half, mean, spread), 1 - mass_below(top + half, mean, spread)
    total = 1 - (1 - settings.end_share) * (under + over)
    for k in range(last + 1):
        soc = 2 * half * k
        share = mass_below(soc + half, mean, spread) - mass_below(soc - half, mean, spread)
        share = (share + settings.end_share * (under * (k == 0) + over * (k == last))) / total
        if share <= settings.least_part:
            continue
        slot = duplicate(mixture, s.MAX_HYPOTHESES, share * whole.weight)
        if slot >= 0:
            part = hs[slot]
            part.soc_std = min(settings.end_part_std, part_std) if k == 0 or k == last else part_std
            part.jump += soc - mean
            reading = part.soc_std**2 * variance / (variance - part.soc_std**2)
            soc_variance(part, scratch)
            correct(part.x, part.root, scratch, (soc - mean) / variance, reading)


@compiled
def _are_alike(model: Model, a: Hypothesis, b: Hypothesis) -> bool:
    near = abs(soc_of(a.x, 0.0) - soc_of(b.x, 0.0)) <= min(a.soc_std, model.settings.part_std)
    return a.family == b.family and near and b.soc_std < 2 * a.soc_std


@compiled
def merge(
    heavy: Hypothesis, light: Hypothesis, shift: float, lean: float, scratch: Scratch
) -> None:
    """The lighter one's count, and with it its knots, runs ahead by `shift`."""
    apart = scratch.spare
    for i in range(s.N):
        apart[i] = light.x[i] - heavy.x[i]
    apart[s.CHARGE] -= shift
    apart[s.BASE_SOC] += shift * light.x[s.INVERSE_CAPACITY]
    for k in range(s.KNOTS):
        index, along = locate(k + shift / s.KNOT_STEP, s.KNOTS)
        volts = (1 - along) * light.x[s.CURVE_V + index] + along * light.x[s.CURVE_V + index + 1]
        apart[s.CURVE_V + k] = volts - heavy.x[s.CURVE_V + k]
    share = absorb(heavy, light, apart, lean)
    heavy.rival_share += share * (light.rival_share - heavy.rival_share)
    heavy.jump += share * (light.jump - heavy.jump)


@compiled
def split_and_merge(model: Model, mixture: Mixture) -> None:
    """Once they have collapsed into one, only a doubtful count splits it."""
    hs, coverage, wide_std = mixture.hypotheses, mixture.coverage, model.settings.split_std
    for k in range(mixture.count):
        h = hs[k]
        h.soc_std = math.sqrt(soc_variance(h, mixture.scratch))
        adrift = deviation(h.root, s.CHARGE) * h.x[s.INVERSE_CAPACITY] > wide_std
        if h.weight > 0 and h.soc_std > wide_std and (adrift or not coverage.collapsed):
            coverage.repeated *= not adrift
            _split(model, mixture, k)
    for k in range(mixture.count):
        for other in range(mixture.count):
            a, b = hs[k], hs[other]
            if other != k and a.weight >= b.weight > 0 and _are_alike(model, a, b):
                merge(a, b, b.first_charge - a.first_charge, 1.0, mixture.scratch)
    prune(mixture, model.settings.least_weight)
