"""Every observation fills the same record."""

from dataclasses import replace

import numpy as np
from pytest import approx

from socd import PackEstimator
from socd_drivers.sample import Sample
from tests.support.reference_packs import HOUR_S, LFP, NMC, known, scripted


def test_none_is_shown_before_it_is_made_or_from_another_clock():
    estimator = PackEstimator(NMC)
    assert estimator.observations == {}
    scripted(NMC, np.zeros(100), [0.5, 0.5]).run(estimator)
    assert set(estimator.observations) == {"voltage", "cell_differences"}
    estimator.restore(estimator.snapshot(), 5.0)
    assert estimator.observations == {}


def test_a_voltage_that_agrees_and_one_that_forces_a_rival():
    trace, estimator = scripted(NMC, np.zeros(HOUR_S), [0.8]), known(NMC)
    # A jump is not used for as long as the voltage had been steady.
    trace.volts[1200:] -= 0.2
    trace.rows(stop=1200).run(estimator)
    status = estimator.observations["voltage"]
    assert (status.used, status.rivals) == (True, 0)
    assert status.test_ratio < 0.1 and 0 <= status.age_s < 60
    trace.rows(1200, 2530).run(estimator)
    status = estimator.observations["voltage"]
    assert status.innovation < -0.1 and status.test_ratio > 1 and not status.used
    trace.rows(2530).run(estimator)
    status = estimator.observations["voltage"]
    assert status.rivals >= 1 and status.test_ratio < 1


def test_full():
    estimator = known(LFP, 0.97)
    scripted(LFP, np.zeros(2), [1.0]).run(estimator)
    status = estimator.observations["full"]
    assert status.innovation == approx(0.03, abs=0.016)
    assert status.used and "voltage" not in estimator.observations


def test_a_gap_and_the_bms():
    estimator, samples = known(LFP, 0.6), scripted(LFP, np.zeros(200), [0.6]).samples()
    estimator.max_gap_s = 60
    for k, sample in enumerate(samples):
        late = k >= 190
        estimator.step(replace(sample, time_s=k + late * 5 * HOUR_S, bms_soc=0.7 - 0.2 * late))
    gap, bms = estimator.observations["gap"], estimator.observations["bms_soc"]
    assert (gap.age_s, gap.rivals, gap.innovation_std) == (9, 1, approx(0.15, abs=0.01))
    assert bms.innovation == approx(-0.2, abs=0.02) and bms.test_ratio > 1


def test_the_cell_that_is_furthest_off():
    estimator = known(NMC)
    scripted(NMC, np.zeros(100), [0.8] * 4).run(estimator)
    volts = scripted(NMC, np.zeros(1), [0.8] * 4).volts[0] - [0, 0, 0.1, 0]
    estimator.step(Sample(100.0, 0.0, volts))
    status = estimator.observations["cell_differences"]
    assert status.innovation == approx(-0.1, abs=0.005)
    assert status.test_ratio > 1 and not status.used
