"""TSGA against other optimisers, and its own three settings (Figure 14)."""

from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean, stdev

from benchmarks.paper.lab import LOUD, Lab
from benchmarks.paper.optimisers import OPTIMISERS
from benchmarks.paper.page import Claim, Section, table
from socd.calibration.evaluate.faults import parse_fault
from socd.calibration.evaluate.trial import Trial
from socd.calibration.tune.fitness import Fitness
from socd.calibration.tune.space import Space, kernel_axes, noise_axes
from socd.calibration.tune.tsga import Search
from socd.filters.catalogue import DEFAULT_FILTER
from socd.model.tables import Floats

# Thousands of evaluations need a small problem: one fault on each log, at 1 Hz.
STRIDE = 10
FAULTS = ("wrong-start+sensor+spikes", f"true-start+uniform-mix={LOUD}", "mid-drive+spikes")
STUDY = {
    "population": (10, 20, 40),
    "search_tendency": (0.2, 0.6, 0.9),
    "inertia": (0.4, 0.7, 0.9, 1.0),
}


@dataclass(frozen=True)
class Problem:
    space: Space
    fitness: Fitness

    def __call__(self, points: Floats) -> list[float]:
        return [self.fitness(self.space.profile_at(point)) for point in points]


def _problem(lab: Lab, noise: bool) -> Problem:
    trials = tuple(
        Trial(case[:: max(STRIDE // lab.budget.stride, 1)], parse_fault(fault))
        for case, fault in zip(lab.tuning, FAULTS, strict=True)
    )
    levels = noise_axes(lab.nmc.noise) if noise else ()
    space = Space(lab.nmc, DEFAULT_FILTER, kernel_axes(DEFAULT_FILTER), levels)
    return Problem(space, Fitness(DEFAULT_FILTER, trials, noise))


def _solve(problem: Problem, optimiser: str, search: Search) -> float:
    return OPTIMISERS[optimiser](problem, len(problem.space), search)


def _over_seeds(
    lab: Lab, problem: Problem, runs: list[tuple[str, Search]]
) -> dict[tuple[str, Search], list[float]]:
    solve, seeds = partial(_solve, problem), range(lab.budget.search_seeds)
    futures = {
        (name, search): [lab.executor.submit(solve, name, replace(search, seed=n)) for n in seeds]
        for name, search in dict.fromkeys(runs)
    }
    return {run: [future.result() for future in group] for run, group in futures.items()}


def _spread(values: list[float]) -> str:
    return f"{fmean(values):.4f} ± {stdev(values):.4f}"


def _lower(ours: list[float], other: list[float]) -> bool:
    """By more than two standard errors of the difference."""
    error = ((stdev(ours) ** 2 + stdev(other) ** 2) / len(ours)) ** 0.5
    return bool(fmean(other) - fmean(ours) > 2 * error)


def searches(lab: Lab) -> Section:
    usual = Search(evaluations=lab.budget.search_evaluations)
    rivals = [(name, usual) for name in OPTIMISERS]
    varied = {
        (key, value): ("TSGA", replace(usual, **{key: value}))  # type: ignore[arg-type]
        for key, values in STUDY.items()
        for value in values
    }
    small, large = _problem(lab, noise=False), _problem(lab, noise=True)
    kernel = _over_seeds(lab, small, [*rivals, *varied.values()])
    both = _over_seeds(lab, large, rivals)
    heads = ("Optimiser", "Kernel (4 settings)", f"Kernel and noise ({len(large.space)})")
    comparison = table(
        heads, [(run[0], _spread(kernel[run]), _spread(both[run])) for run in rivals]
    )
    study = table(
        ("TSGA with", "Kernel (4 settings)"),
        [(f"{k.replace('_', ' ')} {v}", _spread(kernel[run])) for (k, v), run in varied.items()],
    )

    def at(key: str, value: float) -> list[float]:
        return kernel[varied[key, value]]

    wins = [
        _lower(r["TSGA", usual], r[name, usual]) for r in (kernel, both) for name in ("TSA", "GA")
    ]
    middle = [_lower(at("search_tendency", 0.6), at("search_tendency", st)) for st in (0.2, 0.9)]
    claims = [
        Claim("The hybrid beats TSA and GA", all(wins), f"in {sum(wins)} of {len(wins)} pairings"),
        Claim(
            "A larger population does better",
            _lower(at("population", 40), at("population", 10)),
            f"{fmean(at('population', 40)):.3f} with 40 and {fmean(at('population', 10)):.3f} "
            "with 10, at equal evaluations",
        ),
        Claim("ST is best from 0.5 to 0.7", all(middle), f"0.6 beats {sum(middle)} of 0.2 and 0.9"),
        Claim(
            "Too much inertia does harm",
            _lower(at("inertia", 0.7), at("inertia", 1.0)),
            f"{fmean(at('inertia', 1.0)):.3f} at 1.0 and {fmean(at('inertia', 0.7)):.3f} at 0.7",
        ),
    ]
    return Section(f"{comparison}\n\n{study}", claims)
