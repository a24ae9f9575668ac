"""Bad readings are dropped and counted, and never reach the estimate."""

from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from socd.engine.catalogue import DEFAULT_FILTER
from socd.pack.estimator import PackEstimator
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample
from tests.support.reference_packs import LFP, NMC, assert_sound, known, simulated


@pytest.mark.parametrize(
    "option",
    [
        *({"series": value} for value in (0, 1025)),
        *({"capacity_ah": value} for value in (0.0, -1.0, nan, inf)),
        *({"initial_soc": value} for value in (80, nan)),
        {"initial_soc_std": -0.1},
        {"filter": "kalman"},
    ],
    ids=str,
)
def test_a_wrong_option_is_refused_by_name(option):
    with pytest.raises(InputError, match=next(iter(option))):
        PackEstimator(NMC, **option)


@pytest.mark.parametrize(
    ("sample", "reason"),
    [
        *((Sample(time_s, -1.0), "bad_time") for time_s in (nan, inf, 1e300)),
        (Sample(50.0, -1.0), "time_backwards"),
        *((Sample(99.5, current_a), "bad_current") for current_a in (nan, -inf, 65535.0)),
        *((Sample(99.5, None, [volts]), "bad_voltage") for volts in (0.0, -3.7, 3700.0, inf)),
        *((Sample(99.5, temperature_c=t), "bad_temperature") for t in (nan, -273.0, 850.0)),
        *((Sample(99.5, None, [3.3], first_cell=k), "unknown_cell") for k in (-1, 2, 10**6)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_reading_is_counted_and_leaves_no_trace(sample, reason):
    trace, estimator = simulated(NMC, 200, series=2), PackEstimator(NMC, series=2)
    trace.rows(stop=100).run(estimator)
    assert estimator.step(sample) is None
    clean = trace.run(PackEstimator(NMC))["soc"]
    np.testing.assert_array_equal(trace.rows(100).run(estimator)["soc"], clean[100:])
    assert estimator.rejected == {reason: 1}


def test_a_bad_voltage_does_not_lose_its_charge(cell):
    estimator = PackEstimator(cell, initial_soc=0.8)
    estimates = [estimator.step(Sample(t, -cell.capacity_ah, [0.0])) for t in range(361)]
    assert estimates[-1].soc == approx(0.7, abs=1e-3)
    assert estimator.rejected == {"bad_voltage": 361}


def test_a_clock_set_back_costs_a_few_samples(cell):
    trace, estimator = simulated(cell, 1200), known(cell)
    trace.time_s[600:] -= 3600
    assert trace.error(estimator)[630:] == approx(0, abs=0.02)
    assert 0 < estimator.rejected["time_backwards"] < 30


def test_one_time_from_the_far_future_does_no_lasting_harm(cell):
    trace, estimator = simulated(cell, 1800), known(cell)
    estimator.max_gap_s = 60
    trace.time_s[600] += 1e8
    assert trace.error(estimator)[900:] == approx(0, abs=0.03)


def test_a_repeated_time_is_used_and_moves_no_charge():
    estimator = PackEstimator(NMC, initial_soc=0.8)
    assert [estimator.step(Sample(1.0, -5.0)).soc for _ in range(3)] == approx([0.8] * 3, abs=1e-4)
    assert not estimator.rejected


def test_old_readings_are_not_passed_on_as_fresh():
    estimator = PackEstimator(NMC)
    for time_s, expected in ((0.0, (3.7, 21.0, 0.4)), (600.0, (None, None, None))):
        fresh = Sample(0.0, 0.0, [3.7], 21.0, bms_soc=0.4)
        estimate = estimator.step(Sample(time_s, 0.0) if time_s else fresh)
        assert (estimate.voltage_v, estimate.temperature_c, estimate.bms_soc) == expected


def mostly(low, high):
    return st.one_of(st.floats(low, high), st.floats(low, high), st.floats())


readings = st.tuples(
    st.none() | mostly(-240, 240),
    st.lists(mostly(1.0, 5.0), max_size=3),
    st.none() | mostly(-60, 120),
    st.none() | mostly(0, 20),
    st.sampled_from([0, 0, 0, 1, -1, 2000]),
    st.none() | mostly(0, 1),
)
steps_s = st.sampled_from([0.0, 1e-9, 0.1, 1.0, 60.0, 3600.0, 1e6, 1e10, -1.0, -1e4])


@settings(max_examples=150)
@given(
    st.sampled_from([NMC.name, LFP.name]),
    st.sampled_from([DEFAULT_FILTER, DEFAULT_FILTER, "ekf", "counting"]),
    st.sampled_from([{}, {"series": 3}, {"initial_soc": 1.0, "initial_soc_std": 0.0}]),
    st.sampled_from([inf, 10.0]),
    st.lists(st.tuples(steps_s, readings, st.sampled_from([1, 1, 15])), min_size=3, max_size=15),
)
def test_no_samples_give_an_unsound_estimate(name, filter, options, max_gap_s, script):
    estimator = PackEstimator(NMC if name == NMC.name else LFP, filter=filter, **options)
    estimator.max_gap_s, time_s = max_gap_s, 0.0
    for step_s, values, repeats in [(0.0, (0.0, [3.3]), 1), *script]:
        for _ in range(repeats):
            time_s += step_s
            estimate = estimator.step(Sample(time_s, *values))
        if estimate:
            assert_sound(estimate)
    # A state that has turned to NaN would give no estimate ever again.
    for k in range(20):
        estimate = estimator.step(Sample(time_s + k, 0.0, [3.3] * 3))
    assert_sound(estimate)
