"""One filter on one log under one fault."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from socd.calibration.evaluate.cases import Case
from socd.calibration.evaluate.disturb import disturb
from socd.calibration.evaluate.faults import Fault
from socd.calibration.evaluate.score import Score, band_loss, convergence_s
from socd.choice import new_estimator
from socd.jit.records import Floats
from socd.model.profile import CellProfile
from socd.pack.base import Estimator

TRACE_POINTS = 800


@dataclass(frozen=True)
class Trial:
    """Every filter that runs it sees the same readings."""

    case: Case
    fault: Fault
    seed: int = 0


class Trace(NamedTuple):
    """Enough of a run to draw it, with SOC in percent."""

    time_s: Floats
    truth: Floats
    estimate: Floats
    std: Floats
    scored_from_s: float


class Outcome(NamedTuple):
    """What came of a trial."""

    score: Score
    trace: Trace


def estimator_for(profile: CellProfile, name: str, trial: Trial) -> tuple[Estimator, Case]:
    """A filter at the trial's start, and the disturbed log to give it."""
    seen, told = disturb(trial.case, trial.fault, trial.seed)
    estimator = new_estimator(
        profile,
        series=seen.cell_voltages_v.shape[1],
        capacity_ah=seen.capacity_ah,
        initial_soc=told,
        initial_soc_std=trial.fault.start_std,
        filter=name,
    )
    estimator.max_gap_s = seen.max_gap_s
    return estimator, seen


def run_trial(profile: CellProfile, name: str, trial: Trial) -> Outcome:
    """Run the filter of this name, and score it."""
    estimator, seen = estimator_for(profile, name, trial)
    # The thread's own clock leaves out whatever else the machine is doing.
    began_s = time.thread_time()
    results = estimator.run(seen.time_s, seen.current_a, seen.cell_voltages_v, seen.temperature_c)
    step_s = (time.thread_time() - began_s) / seen.cell_voltages_v.size

    known = np.isfinite(seen.true_soc)
    time_s, truth = seen.time_s[known] - seen.time_s[0], 100 * seen.true_soc[known]
    estimate, std = (100 * _held(results[key])[known] for key in ("soc", "soc_std"))
    scored_from_s = min(trial.fault.settle_s, time_s[-1] / 2)
    scored = slice(np.searchsorted(time_s, scored_from_s), None)
    error = np.abs(estimate - truth)[scored]
    mse = float(np.mean(error**2))
    score = Score(
        mae_points=float(error.mean()),
        mse_points2=mse,
        rmse_points=mse**0.5,
        worst_points=float(error.max()),
        convergence_s=convergence_s(time_s, estimate - truth),
        coverage=float(np.mean(error <= 2 * std[scored])),
        band_points=band_loss(error, std[scored]),
        step_us=1e6 * step_s,
        skipped_updates=estimator.rejected["singular_update"],
    )
    drawn = np.unique(np.linspace(0, len(time_s) - 1, TRACE_POINTS).astype(int))
    trace = Trace(time_s[drawn], truth[drawn], estimate[drawn], std[drawn], scored_from_s)
    return Outcome(score, trace)


def _held(values: Floats) -> Floats:
    """A row without an estimate is scored on the last one, so that silence gains nothing."""
    rows = np.where(np.isfinite(values), np.arange(len(values)), 0)
    return np.nan_to_num(values[np.maximum.accumulate(rows)])
