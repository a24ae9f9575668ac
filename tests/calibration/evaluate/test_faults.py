import numpy as np
import pytest

from socd.calibration.evaluate.disturb import disturb
from socd.calibration.evaluate.faults import KINDS, parse_fault
from socd.calibration.evaluate.trial import Trial, run_trial
from socd_drivers.errors import InputError
from tests.support.cases import PROFILE, drive

CASE = drive()


def noise_mv(fault):
    case = drive(rows=100_000)
    seen, _ = disturb(case, parse_fault(fault), 0)
    return 1000 * (seen.cell_voltages_v - case.cell_voltages_v)


@pytest.mark.parametrize(
    ("fault", "mean", "square"),
    [("uniform-mix", -1, 1 + 3), ("laplace-mix", 1, 1 + 1)],
)
def test_the_mixtures_have_the_papers_moments(fault, mean, square):
    noise = noise_mv(f"{fault}=10") / 10
    assert noise.mean() == pytest.approx(0.95 * mean + 0.05 * 0.1, abs=0.02)
    assert (noise**2).mean() == pytest.approx(0.95 * square + 0.05 * 10.01, rel=0.03)


def test_spikes_come_as_often_as_asked():
    assert (abs(noise_mv("spikes=0.1")) > 30).mean() == pytest.approx(0.1, abs=0.005)


def test_a_wrong_start_goes_either_way_where_there_is_room():
    def told(case):
        return {round(disturb(case, parse_fault("wrong-start=0.2"), n)[1], 6) for n in range(20)}

    assert told(CASE) == {0.8}
    assert told(drive(start=0.6)) == {0.4, 0.8}


def test_faults_combine():
    seen, told = disturb(CASE, parse_fault("mid-drive=0.5 + Slow-BMS=10"), 0)
    assert seen.time_s[:2].tolist() == [750, 760]
    assert abs(told - CASE.true_soc[750]) == pytest.approx(0.15)


def test_a_disturbance_is_seeded_and_leaves_the_log_alone():
    fault, digest = parse_fault("sensor+spikes"), CASE.digest()
    first, again, other = (disturb(CASE, fault, seed)[0].digest() for seed in (1, 1, 2))
    assert first == again != other
    assert CASE.digest() == digest


@pytest.mark.parametrize("name", KINDS)
def test_every_size_within_the_limits_gives_a_score(name):
    for size in KINDS[name].limits:
        trial = Trial(drive(rows=60), parse_fault(f"{name}={size}"))
        assert np.isfinite(run_trial(PROFILE, "gmmee-srckf", trial).score.rmse_points)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("spike", "did you mean 'spikes'"),
        ("sensor+", "choose from"),
        ("spikes=5", "from 0 to 1"),
        ("spikes=nan", "from 0 to 1"),
        ("faded=much", "size of faded"),
    ],
)
def test_a_wrong_fault_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_fault(text)
