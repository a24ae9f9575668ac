"""The tree seed and genetic algorithm: the paper's Algorithm 1, minimising over [-1, 1]^n."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from socd.jit.records import Floats

# Takes points in rows, and gives a fitness for each.
Judge = Callable[[Floats], Sequence[float]]
# Gives a tree's seed the dimensions that Eq. 33 leaves: (trees, their fitness, which tree, rng).
Explore = Callable[[Floats, Floats, int, np.random.Generator], Floats]

SEED_SHARES = (0.10, 0.25)
MUTATION_CHANCE, MUTATION_STD = 0.2, 0.3


@dataclass(frozen=True, kw_only=True)
class Search:
    """The budget, and the paper's N, ST and w."""

    evaluations: int
    population: int = 20
    search_tendency: float = 0.6
    inertia: float = 0.9
    seed: int = 0


class Best(NamedTuple):
    """The fittest point that was tried."""

    point: Floats
    fitness: float


def peer_of(index: int, count: int, rng: np.random.Generator) -> int:
    """Any tree but this one."""
    return int(index + rng.integers(1, count)) % count


def breed(trees: Floats, fitness: Floats, index: int, rng: np.random.Generator) -> Floats:
    """Blend the tree with the fitter of two others, and mutate some dimensions."""
    count, size = trees.shape
    mate = min((peer_of(index, count, rng) for _ in range(2)), key=lambda peer: fitness[peer])
    child = trees[index] + rng.random(size) * (trees[mate] - trees[index])
    mutation = rng.normal(0, MUTATION_STD, size) * (rng.random(size) < MUTATION_CHANCE)
    return np.asarray(child + mutation)


def tsga(
    judge: Judge, size: int, search: Search, start: Floats | None = None, explore: Explore = breed
) -> Best:
    """Spend exactly the search's evaluations. `start` takes the place of one random tree.

    All seeds of an iteration are sown before any tree is replaced, so that they can be judged
    at once, and the result does not depend on how many are judged at a time.
    """
    rng = np.random.default_rng(search.seed)
    trees = rng.uniform(-1, 1, (min(search.population, search.evaluations), size))  # Eq. 35
    if start is not None:
        trees[0] = start
    fitness = np.array(judge(trees), dtype=float)
    left = search.evaluations - len(trees)
    fewest, most = (max(math.floor(share * len(trees) + 0.5), 1) for share in SEED_SHARES)
    while left > 0:
        counts = rng.integers(fewest, most + 1, len(trees))
        parents = np.repeat(np.arange(len(trees)), counts)[:left].tolist()
        seeds = np.array([_sow(trees, fitness, tree, search, explore, rng) for tree in parents])
        for tree, seed, value in zip(parents, seeds, judge(seeds), strict=True):
            if value < fitness[tree]:
                trees[tree], fitness[tree] = seed, value
        left -= len(seeds)
    return Best(trees[fitness.argmin()], float(fitness.min()))


def _sow(
    trees: Floats,
    fitness: Floats,
    index: int,
    search: Search,
    explore: Explore,
    rng: np.random.Generator,
) -> Floats:
    count, size = trees.shape
    best, peer = trees[fitness.argmin()], trees[peer_of(index, count, rng)]  # Eq. 36
    learned = search.inertia * trees[index] + rng.uniform(-1, 1, size) * (best - peer)  # Eq. 33
    explored = explore(trees, fitness, index, rng)
    return np.clip(np.where(rng.random(size) < search.search_tendency, learned, explored), -1, 1)
