"""A wrong estimate must yield to the voltage, and a right one must not."""

import numpy as np
import pytest
from pytest import approx

from socd.pack.estimator import PackEstimator
from tests.support.reference_packs import HOUR_S, LFP, NMC, known, rms, simulated


def against_clean(cell, trace, volts):
    """How far bad voltages move the SOC."""
    estimator = known(cell)
    spoilt = trace._replace(volts=volts).error(estimator)
    return np.abs(spoilt - trace.error(known(cell))).max(), estimator


@pytest.mark.parametrize(
    ("cell", "truth", "belief"),
    [(NMC, 0.8, 0.5), (NMC, 0.5, 0.9), (NMC, 0.8, 0.0), (LFP, 1.0, 0.6), (LFP, 0.05, 0.6)],
    ids=lambda value: getattr(value, "name", None),
)
def test_a_confidently_wrong_start_recovers(cell, truth, belief):
    trace = simulated(cell, HOUR_S, initial_soc=truth)
    error = trace.error(PackEstimator(cell, initial_soc=belief, initial_soc_std=0.001))
    assert rms(error[600:]) < 0.03


def test_a_confident_error_on_the_plateau_is_gone_after_a_cycle():
    trace = simulated(LFP, 6 * HOUR_S, initial_soc=0.6)
    error = trace.error(PackEstimator(LFP, initial_soc=0.85, initial_soc_std=0.001))
    assert rms(error[-HOUR_S:]) < 0.04


def test_a_wrong_start_that_was_taken_for_wear_is_unlearned_at_the_next_charge():
    trace, estimator = simulated(LFP, 12 * HOUR_S, initial_soc=0.6), known(LFP, 0.85)
    estimate = trace.finish(estimator)
    assert estimate.soh == approx(1, abs=0.06)
    assert abs(estimate.current_offset_a) < 0.01 * LFP.capacity_ah


@pytest.mark.parametrize("signs", [[1], [-1], [1, -1]], ids=["up", "down", "both"])
@pytest.mark.parametrize("length_s", [5, 120])
def test_a_burst_of_spikes_moves_nothing(cell, signs, length_s):
    trace, rng = simulated(cell, 1800), np.random.default_rng(0)
    volts = trace.volts.copy()
    volts[900 : 900 + length_s, 0] += rng.choice(signs, length_s) * rng.uniform(0.1, 0.4, length_s)
    assert against_clean(cell, trace, volts)[0] < 0.005


def test_a_spike_for_the_first_voltage_is_soon_forgotten():
    trace = simulated(NMC, 600)
    trace.volts[0] -= 0.4
    assert trace.error(PackEstimator(NMC))[30:] == approx(0, abs=0.025)


@pytest.mark.parametrize("series", [1, 4])
def test_a_stuck_voltage_moves_nothing_and_is_counted(cell, series):
    trace = simulated(cell, HOUR_S, series=series)
    volts = trace.volts.copy()
    volts[900:2400] = volts[900]
    moved, estimator = against_clean(cell, trace, volts)
    assert moved < 0.02
    assert estimator.rejected["stuck_voltage"] > 1000 * series


@pytest.mark.parametrize("fault", ["shifted", "stuck", "noisy"])
def test_a_cell_that_disagrees_for_good_is_flagged_until_it_agrees(cell, fault):
    trace, estimator = simulated(cell, 2 * HOUR_S, series=4), known(cell)
    bad = trace.volts[600:3000, 2]
    noise_v = np.random.default_rng(0).uniform(-0.5, 0.3, len(bad))
    bad[:] = {"shifted": bad - 0.25, "stuck": bad[0], "noisy": bad + noise_v}[fault]
    estimate = trace.rows(stop=3000).finish(estimator)
    assert estimate.cells.suspect.tolist() == [False, False, True, False]
    assert estimate.soc == approx(trace.soc[2999], abs=0.03)
    assert not trace.rows(3000).finish(estimator).cells.suspect.any()


def test_the_display_follows_a_correction_without_jumping():
    trace = simulated(NMC, HOUR_S)
    result = trace.run(PackEstimator(NMC, initial_soc=0.5, initial_soc_std=0.001))
    assert np.abs(np.diff(result["soc"])).max() > 0.1
    assert np.abs(np.diff(result["display_soc"])).max() < 0.002
    assert result["display_soc"][-1] == approx(result["soc"][-1], abs=0.002)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("series", [1, 16])
def test_a_reversed_current_sensor_is_reported(cell, sign, series):
    trace = simulated(cell, 900, series=series)
    result = trace._replace(current_a=sign * trace.current_a).run(PackEstimator(cell))
    flagged = result["current_sign_suspect"]
    assert flagged[600:].all() if sign < 0 else not flagged.any()
