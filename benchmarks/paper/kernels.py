"""Manual against tuned kernels: Table 9 and Figures 11 and 13."""

import numpy as np

from benchmarks.paper import published
from benchmarks.paper.accuracy import Tables, beats
from benchmarks.paper.lab import Lab, with_kernel
from benchmarks.paper.page import Claim, Section, table
from benchmarks.paper.tuning import Entry
from socd.engine.catalogue import DEFAULT_FILTER, Kernel

# The table under whose noise and temperature a kernel was tuned.
_TUNED_IN = {"40": 7, "25": 4, "-10": 6}


def _entries(tuned: Entry, manual: Kernel) -> dict[str, Entry]:
    profile, name = tuned
    return {
        "counting": (profile, "counting"),
        "untuned": (with_kernel(profile, Kernel(), name), name),
        "the paper's manual": (with_kernel(profile, manual, name), name),
        "TSGA": tuned,
        "socd's default": (profile, DEFAULT_FILTER),
    }


def manual_and_tuned(lab: Lab, tuned: Tables) -> Section:
    rows, over_untuned, over_manual = [], 0, 0
    for log, theirs in published.MANUAL_AND_TUNED.items():
        entries = _entries(tuned[_TUNED_IN[log.split()[1]]][DEFAULT_FILTER], published.MANUAL_US06)
        trial = lab.trial(lab.scoring[log], "laplace-mix")
        errors = lab.rmse([(*entry, trial) for entry in entries.values()])
        rows.append((log, *theirs, *errors))
        _, untuned, manual, best, _ = errors
        over_untuned += beats(best, untuned)
        over_manual += beats(best, manual)
    first, *others = entries
    heads = ("Log", "Paper: manual", "TSGA", f"Here: {first}", *others)
    claims = [
        Claim(f"TSGA's kernels beat {rival}", wins == len(rows), f"on {wins} of {len(rows)} logs")
        for rival, wins in (("untuned ones", over_untuned), ("its manual ones", over_manual))
    ]
    return Section(table(heads, rows), claims)


def monte_carlo(lab: Lab, tuned: Tables) -> Section:
    runs = range(lab.budget.monte_carlo_runs)
    trials = [lab.trial(lab.scoring["aged"], "uniform-mix", seed=seed) for seed in runs]
    errors = {
        label: lab.rmse([(*entry, trial) for trial in trials])
        for label, entry in _entries(tuned[8][DEFAULT_FILTER], published.MANUAL_AGED).items()
    }
    rows = [
        (label, float(np.mean(values)), float(np.std(values)), min(values), max(values))
        for label, values in errors.items()
    ]
    wins = sum(map(beats, errors["TSGA"], errors["the paper's manual"]))
    text = "They beat its manual ones on the aged cell, in every Monte Carlo run"
    claim = Claim(text, wins == len(runs), f"in {wins} of {len(runs)}")
    return Section(table(("Kernels", "Mean", "Deviation", "Best", "Worst"), rows), [claim])
