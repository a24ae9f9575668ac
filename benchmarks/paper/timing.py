"""Table 5."""

import time

import numpy as np

from benchmarks.paper import published
from benchmarks.paper.accuracy import Tables
from benchmarks.paper.lab import SETTINGS, Lab
from benchmarks.paper.page import Claim, Section, table
from benchmarks.paper.tuning import Entry
from socd.calibration.evaluate.trial import Trial, estimator_for, run_trial
from socd.engine.catalogue import DEFAULT_FILTER
from socd_drivers.sample import Sample

SAMPLE_PERIOD_US = 100_000


def _single_steps_us(lab: Lab, entry: Entry, trial: Trial) -> list[float]:
    """Wall time through the Python interface, as the daemon takes its samples."""
    estimator, seen = estimator_for(*entry, trial)
    seen, spent_us = seen[: lab.budget.timed_steps], []
    columns = (seen.time_s, seen.current_a, seen.cell_voltages_v, seen.temperature_c)
    for row in zip(*columns, strict=True):
        sample = Sample(*row)
        began_s = time.perf_counter()
        estimator.step(sample)
        spent_us.append(1e6 * (time.perf_counter() - began_s))
    return spent_us


def step_times(lab: Lab, tuned: Tables) -> Section:
    trials = {n: lab.trial(lab.scoring["UDDS 25"], SETTINGS[n].noise) for n in (3, 4)}
    ours = {"socd's default": (lab.nmc, DEFAULT_FILTER)}
    entries = {number: tuned[number] | ours for number in trials}
    rows, longest_us = [], {}
    for name in (*published.FILTERS, *ours):
        means_us = [run_trial(*entries[n][name], trials[n]).score.step_us for n in trials]
        singles_us = _single_steps_us(lab, entries[3][name], trials[3])
        longest_us[name] = max(singles_us)
        theirs = (published.MEAN_STEP_US.get(name), published.MAX_STEP_US.get(name))
        rows.append(
            [
                name,
                *(value and f"{value:.0f}" for value in theirs),
                *(f"{value:.2f}" for value in means_us),
                *(f"{value:.0f}" for value in (np.mean(singles_us), longest_us[name])),
            ]
        )
    heads = ("Filter", "Paper: mean", "longest", "Here: uniform", "Laplace", "Singly: mean")
    claim = Claim(
        "A step takes far less than the 0.1 s between samples",
        longest_us[DEFAULT_FILTER] < SAMPLE_PERIOD_US / 10,
        f"at most {longest_us[DEFAULT_FILTER] / 1000:.2f} ms",
    )
    return Section(table((*heads, "longest"), rows), [claim])
