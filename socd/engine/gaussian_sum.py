"""A doubt as a weighted sum of Gaussians, the hypotheses. A model's records extend these two."""

import math

import numpy as np

from socd.engine.factor import Scratch, widen_along
from socd.jit import compiled
from socd.jit.records import Floats, Record, Records, array

MAX_FAMILIES = 8
# No weight may sink to where its inverse would overflow.
EXTINCT = 1e-100


class Gaussian(Record):
    x: Floats
    root: Floats
    weight: float
    # Those of one family began with the same prior, and may merge.
    family: int


class GaussianSum(Record):
    # The first `count` are in use, the likeliest first. The last is spare.
    hypotheses: Records[Gaussian]
    count: int
    family_weights: Floats = array(MAX_FAMILIES)
    scratch: Scratch


@compiled
def student_cost(innovation: float, variance: float, freedom: float) -> float:
    """Minus the logarithm of Student's heavy-tailed density, but for the term for its width."""
    return (freedom + 1) / 2 * math.log1p(innovation**2 / variance / freedom)


@compiled
def mass_below(limit: float, mean: float, std: float) -> float:
    """The share of a Gaussian that lies below this limit."""
    return math.erfc((mean - limit) / std / math.sqrt(2)) / 2


@compiled
def copy(mixture: GaussianSum, source: int, target: int) -> None:
    """Word by word, since assigning so large a record would take minutes to compile."""
    words, size = mixture.hypotheses.view(np.int64), mixture.hypotheses.itemsize // 8
    for i in range(size):
        words[target * size + i] = words[source * size + i]


@compiled
def duplicate(mixture: GaussianSum, source: int, weight: float) -> int:
    """Add a copy of this weight, if need be in a lighter one's place. Returns where, or -1."""
    hs, slot = mixture.hypotheses, mixture.count
    if slot < len(hs) - 1:
        mixture.count += 1
    else:
        slot = 0
        for k in range(mixture.count):
            slot = k if hs[k].weight < hs[slot].weight else slot
        if hs[slot].weight >= weight:
            return -1
    copy(mixture, source, slot)
    hs[slot].weight = weight
    return slot


@compiled
def absorb(heavy: Gaussian, light: Gaussian, apart: Floats, lean: float) -> float:
    """Merge two whose means are so far `apart`, which is spent. Returns the lighter one's share.

    The heavier one's factor is kept, and widened by that distance. Its mean moves by only a share
    `lean` of what is due.
    """
    share = light.weight / (heavy.weight + light.weight)
    for i in range(len(heavy.x)):
        heavy.x[i] += lean * share * apart[i]
        apart[i] *= math.sqrt(share * (1 - share * lean * (2 - lean)))
    widen_along(heavy.root, apart, 0)
    heavy.weight, light.weight = heavy.weight + light.weight, 0.0
    return share


@compiled
def weigh_families(mixture: GaussianSum) -> float:
    """Fill `family_weights`, and return their sum."""
    total = 0.0
    for family in range(MAX_FAMILIES):
        mixture.family_weights[family] = 0.0
    for k in range(mixture.count):
        h = mixture.hypotheses[k]
        mixture.family_weights[h.family] += h.weight
        total += h.weight
    return total


@compiled
def prune(mixture: GaussianSum, least: float) -> None:
    """Drop the unlikely, make the weights sum to one, and put the likeliest first.

    Each is judged against its own family, since a family that is gone cannot be had again.
    """
    hs, total = mixture.hypotheses, weigh_families(mixture)
    for k in range(mixture.count - 1, -1, -1):
        if hs[k].weight > max(least * mixture.family_weights[hs[k].family], EXTINCT * total):
            hs[k].weight /= total
        else:
            mixture.count -= 1
            copy(mixture, mixture.count, k)
    best, spare = 0, len(hs) - 1
    for k in range(mixture.count):
        best = k if hs[k].weight > hs[best].weight else best
    if best:
        copy(mixture, 0, spare)
        copy(mixture, best, 0)
        copy(mixture, spare, best)
