"""What the search minimises: the error over a mix of faults."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from socd.calibration.evaluate.cases import MIN_ROWS, Case
from socd.calibration.evaluate.faults import Fault
from socd.calibration.evaluate.score import Score
from socd.calibration.evaluate.trial import Trial, run_trial
from socd.model.profile import CellProfile

# Cell voltages in one evaluation. It bounds a run's time, however long the logs.
READINGS = 400_000
MAX_TRIALS = 24


def deal_trials(
    cases: Sequence[Case], faults: Sequence[Fault], seed: int, readings: int = READINGS
) -> tuple[Trial, ...]:
    """Deal the faults to the logs in turn, for as many rounds as the readings allow.

    Every log and every fault is used. Where even that is too much, trials get part of a log.
    """
    per_round = len(faults) * fmean(case.cell_voltages_v.size for case in cases)
    affordable = min(int(readings / per_round), MAX_TRIALS // len(faults), len(cases))
    count = len(faults) * max(affordable, math.ceil(len(cases) / len(faults)))
    cycle = math.lcm(len(cases), len(faults))
    # The shift after each cycle keeps a fault from meeting the same log again.
    dealt = [cases[(n + n // cycle) % len(cases)] for n in range(count)]
    share = readings / sum(case.cell_voltages_v.size for case in dealt)
    rng, trials = np.random.default_rng(seed), []
    for n, case in enumerate(dealt):
        rows = max(int(share * len(case)), MIN_ROWS)
        if rows < len(case):
            case = case.from_row(int(rng.integers(len(case) - rows + 1)))[:rows]
        trials.append(Trial(case, faults[n % len(faults)], seed + n))
    return tuple(trials)


def loss(score: Score, with_band: bool) -> float:
    """The RMSE, or its mean with the band's loss, which is the same for an honest band."""
    return (score.rmse_points + score.band_points) / 2 if with_band else score.rmse_points


@dataclass(frozen=True)
class Fitness:
    """A profile's mean loss with one filter. It can be sent to another process."""

    filter: str
    trials: tuple[Trial, ...]
    with_band: bool = False

    def __call__(self, profile: CellProfile) -> float:
        scores = (run_trial(profile, self.filter, trial).score for trial in self.trials)
        return fmean(loss(score, self.with_band) for score in scores)


def fingerprint(trials: Sequence[Trial]) -> str:
    """The same for the same trials."""
    parts = [(trial.case.digest(), trial.fault, trial.seed) for trial in trials]
    return hashlib.sha256(repr(parts).encode()).hexdigest()
