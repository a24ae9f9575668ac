"""TSGA's rivals. Each spends the same evaluations on the same cube."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

from socd.calibration.tune.tsga import Judge, Search, breed, peer_of, tsga
from socd.jit.records import Floats


def _from_peer(inertia: float) -> Callable[[Floats, Floats, int, np.random.Generator], Floats]:
    def explore(trees: Floats, _: Floats, index: int, rng: np.random.Generator) -> Floats:
        tree, peer = trees[index], trees[peer_of(index, len(trees), rng)]
        return np.asarray(inertia * tree + rng.uniform(-1, 1, len(tree)) * (tree - peer))  # Eq. 34

    return explore


def tsa(judge: Judge, size: int, search: Search) -> float:
    """The tree seed algorithm: Eq. 34 where TSGA breeds."""
    return tsga(judge, size, search, explore=_from_peer(search.inertia)).fitness


def ga(judge: Judge, size: int, search: Search) -> float:
    """TSGA's crossover and mutation alone. The fittest of parents and children survive."""
    rng, count = np.random.default_rng(search.seed), min(search.population, search.evaluations)
    points = rng.uniform(-1, 1, (count, size))
    fitness = np.array(judge(points))
    for spent in range(count, search.evaluations, count):
        parents = range(min(count, search.evaluations - spent))
        children = np.clip([breed(points, fitness, index, rng) for index in parents], -1, 1)
        points, fitness = np.vstack([points, children]), np.append(fitness, judge(children))
        survivors = np.argsort(fitness)[:count]
        points, fitness = points[survivors], fitness[survivors]
    return float(fitness.min())


def random_search(judge: Judge, size: int, search: Search) -> float:
    return min(judge(np.random.default_rng(search.seed).uniform(-1, 1, (search.evaluations, size))))


def evolution(judge: Judge, size: int, search: Search) -> float:
    """SciPy's defaults, but with the others' population, and no polishing or early stop."""
    values: list[float] = []

    def within_budget(point: Floats) -> float:
        if len(values) == search.evaluations:
            return np.inf
        values.extend(judge(point[None]))
        return values[-1]

    first = np.random.default_rng(search.seed).uniform(-1, 1, (search.population, size))
    differential_evolution(
        within_budget,
        [(-1, 1)] * size,
        init=first,
        maxiter=search.evaluations // search.population,
        tol=0,
        atol=-1,
        polish=False,
        seed=search.seed,
    )
    return min(values)


OPTIMISERS: dict[str, Callable[[Judge, int, Search], float]] = {
    "TSGA": lambda judge, size, search: tsga(judge, size, search).fitness,
    "TSA": tsa,
    "GA": ga,
    "random search": random_search,
    "differential evolution": evolution,
}
