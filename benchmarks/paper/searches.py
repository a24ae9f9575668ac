"""TSGA against other optimisers, and its own three settings (Figure 14)."""

from dataclasses import replace
from functools import partial
from statistics import fmean, stdev

import msgspec

from benchmarks.paper.accuracy import Tables
from benchmarks.paper.lab import TEMPERATURES_C, Lab
from benchmarks.paper.optimisers import OPTIMISERS
from benchmarks.paper.page import Claim, Section, table
from benchmarks.paper.tuning import Problem
from socd.calibration.evaluate.cases import Case
from socd.calibration.evaluate.faults import parse_fault
from socd.calibration.evaluate.trial import Trial
from socd.calibration.tune.fitness import Fitness
from socd.calibration.tune.space import Space, kernel_axes, noise_axes
from socd.calibration.tune.tsga import Search
from socd.engine.catalogue import DEFAULT_FILTER, PAPER
from socd.model.noise import PaperNoise

# Thousands of evaluations need a small problem: one fault on each log, thinned by this much.
STRIDE = 24
FAULTS = ("wrong-start+sensor+spikes", "true-start+uniform-mix=30", "mid-drive+spikes")
STUDY = {
    "population": (10, 20, 40),
    "search_tendency": (0.2, 0.6, 0.9),
    "inertia": (0.4, 0.7, 0.9, 1.0),
}


def _thinned(lab: Lab, log: str) -> Case:
    return lab.stand_ins[log][:: max(STRIDE // lab.budget.stride, 1)]


def _papers_problem(lab: Lab) -> Problem:
    """Table 3's, with Q and R scaled so that the thinned log is filtered alike."""
    case, name = _thinned(lab, "UDDS 25"), PAPER + DEFAULT_FILTER
    stride, noise = len(lab.stand_ins["UDDS 25"]) / len(case), lab.nmc.paper or PaperNoise()
    scaled = PaperNoise(noise.process_variance * stride, noise.voltage_v / stride**0.5)
    space = Space(msgspec.structs.replace(lab.nmc, paper=scaled), name, kernel_axes(name))
    return Problem(space, Fitness(name, (lab.trial(case, "uniform-mix"),)))


def _our_problem(lab: Lab) -> Problem:
    """The learning estimator's kernel and noise levels."""
    logs = (f"UDDS {degrees}" for degrees in TEMPERATURES_C)
    trials = tuple(
        Trial(_thinned(lab, log), parse_fault(fault))
        for log, fault in zip(logs, FAULTS, strict=True)
    )
    space = Space(lab.nmc, DEFAULT_FILTER, kernel_axes(DEFAULT_FILTER), noise_axes(lab.nmc.noise))
    return Problem(space, Fitness(DEFAULT_FILTER, trials, with_band=True))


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


def searches(lab: Lab, _: Tables) -> Section:
    usual = Search(evaluations=lab.budget.search_evaluations)
    rivals = [(name, usual) for name in OPTIMISERS]
    varied = {
        (key, value): ("TSGA", replace(usual, **{key: value}))  # type: ignore[arg-type]
        for key, values in STUDY.items()
        for value in values
    }
    small, large = _papers_problem(lab), _our_problem(lab)
    kernel = _over_seeds(lab, small, [*rivals, *varied.values()])
    both = _over_seeds(lab, large, rivals)
    heads = ("Optimiser", "The paper's (4 settings)", f"socd's ({len(large.space)})")
    comparison = table(
        heads, [(run[0], _spread(kernel[run]), _spread(both[run])) for run in rivals]
    )
    study = table(
        ("TSGA with", "The paper's"),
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
