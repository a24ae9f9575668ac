"""What surrounds the paper's filter. The pack is synthetic."""

import dataclasses
import math

import numpy as np
import pytest
from msgspec.structs import replace

from socd import PackEstimator, PaperEstimator, load_profile
from socd.choice import learner, new_estimator
from socd.engine.catalogue import PAPER_FILTERS, Kernel
from socd.model.noise import PaperNoise
from socd.model.response import terminal_voltage
from socd_drivers import InputError, Sample
from tests.support import reference_packs

PROFILE = replace(load_profile("samsung-30t"), paper=PaperNoise(voltage_v=0.1))
TIME_S = np.arange(900.0)
CURRENT_A = np.where(TIME_S % 60 < 20, 0, -3.0)
SOCS = np.array([0.8, 0.7]) + np.cumsum(CURRENT_A)[:, None] / 3600 / 3
VOLTS = np.column_stack([terminal_voltage(PROFILE, TIME_S, CURRENT_A, soc) for soc in SOCS.T])
SAMPLES = [Sample(*row) for row in zip(TIME_S, CURRENT_A, VOLTS, strict=True)]


def assert_sound(estimate):
    """It never comes to know the capacity, and nothing would help it to."""
    assert (estimate.learning, estimate.advice) == (True, None)
    reference_packs.assert_sound(dataclasses.replace(estimate, learning=False))


def feed(estimator, samples):
    return [estimator.step(sample) for sample in samples]


@pytest.mark.parametrize("name", PAPER_FILTERS)
@pytest.mark.parametrize("told", [None, 0.5])
def test_each_cell_is_found_with_or_without_a_start(name, told):
    last = feed(PaperEstimator(PROFILE, initial_soc=told, filter=name), SAMPLES)[-1]
    assert_sound(last)
    assert last.cells.soc == pytest.approx(SOCS[-1], abs=0.04)
    assert last.voltage_v == pytest.approx(VOLTS[-1].sum())


def test_steps_and_a_block_give_the_same_numbers():
    block = PaperEstimator(PROFILE).run(TIME_S, CURRENT_A, VOLTS)
    assert [each.soc for each in feed(PaperEstimator(PROFILE), SAMPLES)] == block["soc"].tolist()


def test_the_packs_voltage_alone_will_do():
    estimator = PaperEstimator(PROFILE, series=4)
    result = estimator.run(TIME_S, CURRENT_A, np.empty((900, 0)), pack_voltage_v=4 * VOLTS[:, 0])
    assert result["soc"][-1] == pytest.approx(SOCS[-1, 0], abs=0.02)


def test_there_is_no_estimate_before_a_voltage_and_bad_readings_are_counted():
    estimator, clean = PaperEstimator(PROFILE), PaperEstimator(PROFILE)
    assert estimator.step(Sample(-1.0, 0.0)) is clean.step(Sample(-1.0, 0.0)) is None
    feed(estimator, SAMPLES[:100])
    assert estimator.step(Sample(99.2, math.nan, [3.9, 3.8])) is None
    assert estimator.step(Sample(math.inf, 0.0, [3.9, 3.8])) is None
    assert_sound(estimator.step(Sample(99.5, -3.0, [65.5, 0.0])))
    assert estimator.rejected == {"bad_current": 1, "bad_time": 1, "bad_voltage": 2}
    expected = feed(clean, SAMPLES)[-1].soc
    assert feed(estimator, SAMPLES[100:])[-1].soc == pytest.approx(expected, abs=1e-4)


def test_a_gap_counts_no_charge_and_brings_back_the_first_doubt():
    estimator = PaperEstimator(PROFILE, series=1)
    estimator.max_gap_s = 30
    before = estimator.run(TIME_S, CURRENT_A, VOLTS[:, 0])
    after = estimator.step(Sample(2000.0, -3.0))
    assert before["soc_std"][-1] < 0.05
    assert (after.soc, after.soc_std) == pytest.approx((before["soc"][-1], 0.1))


def test_a_snapshot_resumes_exactly_and_a_restore_doubts():
    first = PaperEstimator(PROFILE)
    last = feed(first, SAMPLES[:500])[-1]
    resumed, restored = PaperEstimator(PROFILE), PaperEstimator(PROFILE)
    resumed.resume(first.snapshot())
    restored.restore(first.snapshot(), None)
    assert feed(resumed, SAMPLES[500:])[-1].soc == feed(first, SAMPLES[500:])[-1].soc
    again = restored.step(Sample(0.0, 0.0))
    assert again.cells.soc == pytest.approx(last.cells.soc)
    assert again.cells.soc_std == pytest.approx(0.1)


def test_a_state_that_is_not_its_own_is_refused():
    ours, theirs = PaperEstimator(PROFILE, series=2), PackEstimator(PROFILE, series=2)
    for estimator, snapshot, words in [
        (ours, theirs.snapshot(), "paper's filters"),
        (theirs, ours.snapshot(), "paper's filters"),
        (PaperEstimator(PROFILE, series=3), ours.snapshot(), "2 cells, not 3"),
        (ours, ours.snapshot() | {"pack.screen.cell_count": np.array([3])}, "impossible"),
        (ours, ours.snapshot() | {"cells.x": np.full((2, 3), np.nan)}, "impossible"),
    ]:
        with pytest.raises(InputError, match=words):
            estimator.resume(snapshot)


def test_singular_updates_are_counted():
    profile = replace(PROFILE, kernel={"paper-gmmee-printed": Kernel(alpha1=1.5)})
    estimator = PaperEstimator(profile, initial_soc=0.8, filter="paper-gmmee-printed")
    result = estimator.run(TIME_S, CURRENT_A, VOLTS[:, 0])
    assert estimator.rejected == {"singular_update": len(TIME_S)}
    assert result["soc"] == pytest.approx(SOCS[:, 0], abs=0.001)


def test_what_it_cannot_do_is_refused():
    with pytest.raises(InputError, match="full_v"):
        new_estimator(PROFILE, filter="paper-ckf", full_v=4.1)
    with pytest.raises(InputError, match="learn nothing"):
        learner(new_estimator(PROFILE, filter="paper-ckf"))
    with pytest.raises(InputError, match="choose from paper-ukf"):
        PaperEstimator(PROFILE, filter="ckf")
