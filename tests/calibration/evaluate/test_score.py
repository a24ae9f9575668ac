from dataclasses import replace

import numpy as np
import pytest

from socd.calibration.evaluate.faults import parse_fault
from socd.calibration.evaluate.score import band_loss, combine, convergence_s
from socd.calibration.evaluate.trial import Trial, run_trial
from tests.support.cases import PROFILE, drive

TIME_S = np.arange(2000.0)


def score(name, fault, case=None):
    return run_trial(PROFILE, name, Trial(case or drive(), parse_fault(fault))).score


def test_charge_counting_keeps_its_wrong_start():
    counted = score("counting", "wrong-start=0.2")
    errors = (counted.mae_points, counted.rmse_points, counted.worst_points)
    assert errors == pytest.approx((20, 20, 20), abs=0.01)
    assert counted.mse_points2 == pytest.approx(400, abs=0.5)
    assert counted.convergence_s is None


def test_a_filter_recovers_from_it():
    filtered = score("gmmee-srckf", "wrong-start=0.2")
    assert filtered.rmse_points < 1
    assert filtered.convergence_s < 300
    assert combine([filtered, score("counting", "wrong-start")]).convergence_s is None


def test_the_filter_never_sees_the_reference():
    case, fault = drive(), parse_fault("sensor")
    other = replace(case, true_soc=np.append(case.true_soc[0], case.true_soc[1:] / 2))
    first, second = (run_trial(PROFILE, "srckf", Trial(c, fault)).trace for c in (case, other))
    np.testing.assert_array_equal(first.estimate, second.estimate)


def test_rows_without_a_reference_are_not_scored():
    case = drive()
    case.true_soc[400:700] = np.nan
    assert score("counting", "mid-drive", case).rmse_points == pytest.approx(15, abs=0.01)


def test_rows_without_an_estimate_are_scored_on_the_last():
    case = drive()
    case.current_a[1000:] = np.nan
    lost = 100 * (case.true_soc[999] - case.true_soc[-1])
    assert score("counting", "known-start", case).worst_points == pytest.approx(lost, abs=0.01)


@pytest.mark.parametrize(
    ("wrong", "expected"),
    [
        (TIME_S < 0, 0),
        (TIME_S < 40, 40),
        ((TIME_S < 40) | (TIME_S == 100), 101),
        ((TIME_S < 40) | (TIME_S == 1000), 40),
        (TIME_S < 1900, None),
        (TIME_S >= 0, None),
    ],
)
def test_convergence_must_last(wrong, expected):
    assert convergence_s(TIME_S + 77, np.where(wrong, -3.0, 1.0)) == expected


def test_the_honest_band_scores_best():
    error = np.random.default_rng(0).normal(0, 0.5, 200_000)
    narrow, honest, padded = (band_loss(error, np.full(len(error), s)) for s in (0.4, 0.5, 0.6))
    assert honest == pytest.approx(0.5, rel=0.01)
    assert honest < min(narrow, padded)
