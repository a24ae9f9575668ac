"""Manual against tuned kernels: Table 9 and Figures 11 and 13."""

import numpy as np

from benchmarks.paper import published
from benchmarks.paper.accuracy import beats
from benchmarks.paper.lab import Lab, with_kernel
from benchmarks.paper.page import Claim, Section, table
from socd.filters.catalogue import DEFAULT_FILTER
from socd.model.profile import CellProfile
from socd.model.settings import Kernel


def _entries(profile: CellProfile, manual: Kernel) -> dict[str, tuple[CellProfile, str]]:
    return {
        "counting": (profile, "counting"),
        "the paper's manual": (with_kernel(profile, manual), DEFAULT_FILTER),
        "socd's default": (with_kernel(profile, Kernel()), DEFAULT_FILTER),
        "TSGA": (profile, DEFAULT_FILTER),
    }


def manual_and_tuned(lab: Lab) -> Section:
    entries, rows, wins = _entries(lab.nmc, published.MANUAL_US06), [], 0
    for log, theirs in published.MANUAL_AND_TUNED.items():
        trial = lab.trial(log, "true-start+laplace-mix")
        counted, manual, default, tuned = lab.rmse([(*entry, trial) for entry in entries.values()])
        rows.append((log, *theirs, counted, manual, default, tuned))
        wins += beats(tuned, min(manual, default))
    first, *others = entries
    heads = ("Log", "Paper: manual", "TSGA", f"Here: {first}", *others)
    claim = Claim(
        "TSGA's kernels beat manual ones", wins == len(rows), f"on {wins} of {len(rows)} logs"
    )
    return Section(table(heads, rows), [claim])


def monte_carlo(lab: Lab) -> Section:
    runs = range(lab.budget.monte_carlo_runs)
    trials = [lab.trial("aged", "true-start+uniform-mix", seed) for seed in runs]
    errors = {
        label: lab.rmse([(*entry, trial) for trial in trials])
        for label, entry in _entries(lab.lfp, published.MANUAL_AGED).items()
    }
    rows = [
        (label, float(np.mean(values)), float(np.std(values)), min(values), max(values))
        for label, values in errors.items()
    ]
    _, manual, default, tuned = errors.values()
    wins = sum(map(beats, tuned, map(min, manual, default)))
    claim = Claim("And in every Monte Carlo run", wins == len(runs), f"in {wins} of {len(runs)}")
    return Section(table(("Kernels", "Mean", "Deviation", "Best", "Worst"), rows), [claim])
