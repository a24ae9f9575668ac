"""Keeping the bank a sum of narrow Gaussians: split the wide, merge the alike, drop the unlikely.

One wide Gaussian would straddle the curve's steps and fit none of them.
"""

import math

from socd.filters.bank.state import (
    BASE,
    CHARGE,
    CURVE,
    FAMILIES,
    GAIN,
    KNOT_STEP,
    KNOTS,
    MAX_HYPOTHESES,
    OFFSET,
    TOP,
    N,
    soc_jacobian,
    soc_of,
)
from socd.filters.factor import correct, deviation, project, widen_along
from socd.jit import compiled
from socd.model.circuit import locate
from socd.model.tables import Record

# One wider than WIDE_STD is split onto a grid over SOC.
GRID, PART_STD, WIDE_STD = 20, 0.028, 0.055
# A part at full or empty is narrower, and takes this share of the doubt that lay beyond: a
# charger leaves a cell there, but a count that ran past an end was also wrong.
END_STD, END_SHARE = 0.01, 0.3
# Dropped below this share of its family. A family can sink lower, as it cannot be had again.
UNLIKELY, EXTINCT, LEAST_PART = 1e-5, 1e-14, 0.003
# The degrees of freedom of the likelihood, which is Student's.
TAILS = 4.0


@compiled
def misfit_cost(innovation: float, variance: float) -> float:
    """Minus the logarithm of a heavy-tailed density, but for the term for its width."""
    return (TAILS + 1) / 2 * math.log1p(innovation**2 / variance / TAILS)


@compiled
def soc_variance(h: Record, scratch: Record) -> float:
    """The variance of its SOC. This also fills the loading."""
    soc_jacobian(h.x, 0.0, 1.0, scratch.jacobian)
    return project(h.root, scratch.jacobian, scratch.loading, GAIN)


@compiled
def copy(source: Record, target: Record) -> None:
    """Assigning so large a record would take minutes to compile."""
    for k in range(N):
        target.x[k] = source.x[k]
        for i in range(N):
            target.root[k, i] = source.root[k, i]
    target.weight, target.slope_v, target.family = source.weight, source.slope_v, source.family
    target.moved, target.jump, target.soc_std = source.moved, source.jump, source.soc_std
    target.loose, target.origin = source.loose, source.origin


@compiled
def family_weight(bank: Record, hs: Record, family: int) -> float:
    """The sum of its hypotheses' weights."""
    total = 0.0
    for k in range(bank.count):
        total += hs[k].weight * (hs[k].family == family)
    return total


@compiled
def make_room(bank: Record, hs: Record, weight: float) -> int:
    """A slot for a hypothesis of this weight: a free one, a lighter one's, or else -1."""
    if bank.count < MAX_HYPOTHESES:
        bank.count += 1
        return int(bank.count - 1)
    lightest = 0
    for k in range(bank.count):
        lightest = k if hs[k].weight < hs[lightest].weight else lightest
    return lightest if hs[lightest].weight < weight else -1


@compiled
def _below(soc: float, mean: float, std: float) -> float:
    return 0.5 * math.erfc((mean - soc) / std / math.sqrt(2))


@compiled
def _split(bank: Record, hs: Record, index: int, scratch: Record) -> None:
    """Replace one by its parts, each as the whole would be if its SOC were known to lie there."""
    # The slot beyond those in use is spare.
    copy(hs[index], hs[MAX_HYPOTHESES])
    whole, hs[index].weight = hs[MAX_HYPOTHESES], 0.0
    mean, variance = soc_of(whole.x, 0.0), soc_variance(whole, scratch)
    spread = math.sqrt(variance - PART_STD**2)
    # A sloping curve's cell may have been charged beyond the profile's full.
    top = min(max(1 + whole.x[TOP], mean, 0.5), 1.5)
    last, half = round(top * GRID), 0.5 * top / round(top * GRID)
    under, over = _below(-half, mean, spread), 1 - _below(top + half, mean, spread)
    total = 1 - (1 - END_SHARE) * (under + over)
    for k in range(last + 1):
        soc = 2 * half * k
        share = _below(soc + half, mean, spread) - _below(soc - half, mean, spread)
        share = (share + END_SHARE * (under * (k == 0) + over * (k == last))) / total
        slot = make_room(bank, hs, share * whole.weight) if share > LEAST_PART else -1
        if slot >= 0:
            copy(hs[MAX_HYPOTHESES], hs[slot])
            part = hs[slot]
            left = (END_STD if k == 0 or k == last else PART_STD) ** 2
            ratio = variance / (variance - left)
            soc_variance(part, scratch)
            step = (soc - mean) / variance
            correct(part.x, part.root, scratch.loading, step, left * ratio, scratch.spare)
            part.weight, part.jump = share * whole.weight, whole.jump + soc - mean
            part.soc_std = math.sqrt(left)


@compiled
def _are_alike(a: Record, b: Record) -> bool:
    apart = abs(soc_of(a.x, 0.0) - soc_of(b.x, 0.0))
    if a.family != b.family or apart > min(a.soc_std, PART_STD):
        return False
    for index in (GAIN, OFFSET):
        if abs(a.x[index] - b.x[index]) > deviation(a.root, index):
            return False
    return bool(b.soc_std < 2 * a.soc_std)


@compiled
def merge(heavy: Record, light: Record, shift: float, lean: float, scratch: Record) -> None:
    """Keep the heavier one's factor, widened by the distance between the two.

    The lighter one's count, and with it its knots, runs ahead by `shift`. It moves the mean by
    only a share `lean` of its due.
    """
    share, apart = light.weight / (heavy.weight + light.weight), scratch.spare
    for i in range(N):
        apart[i] = light.x[i] - heavy.x[i]
    apart[CHARGE], apart[BASE] = apart[CHARGE] - shift, apart[BASE] + shift * light.x[GAIN]
    for k in range(KNOTS):
        index, along = locate(k + shift / KNOT_STEP, KNOTS)
        volts = (1 - along) * light.x[CURVE + index] + along * light.x[CURVE + index + 1]
        apart[CURVE + k] = volts - heavy.x[CURVE + k]
    for i in range(N):
        heavy.x[i] += lean * share * apart[i]
        apart[i] *= math.sqrt(share * (1 - share * lean * (2 - lean)))
    widen_along(heavy.root, apart, 0)
    heavy.moved += share * (light.moved - heavy.moved)
    heavy.jump += share * (light.jump - heavy.jump)
    heavy.weight, light.weight = heavy.weight + light.weight, 0.0


@compiled
def prune(bank: Record, hs: Record) -> None:
    """Drop the unlikely, make the weights sum to one, and put the likeliest first."""
    total = 0.0
    for k in range(bank.count):
        total += hs[k].weight
    for family in range(FAMILIES):
        weight = family_weight(bank, hs, family)
        for k in range(bank.count):
            if hs[k].family == family:
                kept = hs[k].weight > UNLIKELY * weight and weight > EXTINCT * total
                hs[k].weight *= kept / total
    best = 0
    for k in range(bank.count - 1, -1, -1):
        if hs[k].weight == 0:
            bank.count -= 1
            copy(hs[bank.count], hs[k])
    for k in range(bank.count):
        best = k if hs[k].weight > hs[best].weight else best
    if best:
        copy(hs[0], hs[MAX_HYPOTHESES])
        copy(hs[best], hs[0])
        copy(hs[MAX_HYPOTHESES], hs[best])


@compiled
def tidy(bank: Record, hs: Record, scratch: Record) -> None:
    """Split, merge and prune. Once the contest is closed, only a doubtful count splits."""
    for k in range(bank.count):
        h = hs[k]
        h.soc_std = math.sqrt(soc_variance(h, scratch))
        adrift = deviation(h.root, CHARGE) * h.x[GAIN] > WIDE_STD
        if h.weight > 0 and h.soc_std > WIDE_STD and (adrift or not bank.closed):
            bank.stale *= not adrift
            _split(bank, hs, k, scratch)
    for k in range(bank.count):
        for other in range(bank.count):
            heavier = other != k and hs[k].weight >= hs[other].weight > 0
            if heavier and _are_alike(hs[k], hs[other]):
                merge(hs[k], hs[other], hs[other].origin - hs[k].origin, 1.0, scratch)
    prune(bank, hs)
