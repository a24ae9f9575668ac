"""How far an estimate is from the truth. Errors are in percentage points of SOC."""

from collections.abc import Sequence
from statistics import fmean

import msgspec
import numpy as np

from socd.jit.records import Floats

CONVERGED_POINTS, CONVERGED_FOR_S = 2.0, 300.0
# The chance of a Gaussian error beyond two deviations, and that band's mean interval score.
_OUTSIDE, _HONEST_SCORE = 0.0455, 4.746


class Score(msgspec.Struct, frozen=True, kw_only=True):
    """One filter's figures on one trial, or on several together."""

    mae_points: float
    mse_points2: float
    rmse_points: float
    worst_points: float
    # None if it never converged.
    convergence_s: float | None
    # The share of errors within two reported deviations.
    coverage: float
    band_points: float
    step_us: float
    skipped_updates: int


def convergence_s(time_s: Floats, error: Floats) -> float | None:
    """When the error first stays small for a while, or to the end if it always was."""
    wrong = np.flatnonzero(np.abs(error) > CONVERGED_POINTS)
    if not len(wrong):
        return 0.0
    firsts, lasts = np.append(0, wrong + 1), np.append(wrong - 1, len(error) - 1)
    firsts, lasts = firsts[firsts <= lasts], lasts[firsts <= lasts]
    held = time_s[lasts] - time_s[firsts] >= min(CONVERGED_FOR_S, (time_s[-1] - time_s[0]) / 2)
    return float(time_s[firsts[held][0]] - time_s[0]) if held.any() else None


def band_loss(error: Floats, std: Floats) -> float:
    """The interval score of the band of two deviations, scaled to equal the RMSE if it is honest.

    No band scores better than the honest one: width costs, and so does each miss.
    """
    missed = np.maximum(np.abs(error) - 2 * std, 0)
    return float(np.mean(4 * std + 2 / _OUTSIDE * missed) / _HONEST_SCORE)


def combine(scores: Sequence[Score]) -> Score:
    """Means over trials, but the worst error, the slowest convergence and all skipped updates."""
    times_s = [score.convergence_s for score in scores if score.convergence_s is not None]
    return Score(
        mae_points=fmean(score.mae_points for score in scores),
        mse_points2=fmean(score.mse_points2 for score in scores),
        rmse_points=fmean(score.rmse_points for score in scores),
        worst_points=max(score.worst_points for score in scores),
        convergence_s=max(times_s) if len(times_s) == len(scores) else None,
        coverage=fmean(score.coverage for score in scores),
        band_points=fmean(score.band_points for score in scores),
        step_us=fmean(score.step_us for score in scores),
        skipped_updates=sum(score.skipped_updates for score in scores),
    )
