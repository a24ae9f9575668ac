"""Worn and mislabelled batteries, and false voltages. All are synthetic."""

import numpy as np
import pytest
from pytest import approx

from socd import PackEstimator, load_profile
from socd_drivers.sample import Sample
from tests.pack.test_chemistry import generic, service
from tests.support.reference_packs import HOUR_S, LFP, NMC, cycles, rms, scripted

each_cell = pytest.mark.parametrize("cell", [LFP, NMC], ids=["lfp", "nmc"])


def in_band(result, soc):
    return np.mean(np.abs(result["soc"] - soc) <= 2 * result["soc_std"] + 0.005)


@each_cell
def test_the_label_stops_mattering(cell):
    trace = service(cell, count=8)
    results = [trace.run(generic(cell, rating)) for rating in (0.5, 0.75, 1.0, 1.4, 2.0)]
    late, wrongly = slice(len(trace.soc) // 2, None), [*results[:2], *results[3:]]
    assert np.ptp([result["capacity_ah"][-1] for result in wrongly]) < 0.05 * cell.capacity_ah
    for result in results:
        assert rms((result["soc"] - trace.soc)[late]) < 0.035
        assert in_band(result, trace.soc) > 0.8 and not result["learning"][-1]


@each_cell
def test_health_and_resistance_stay_those_against_the_label(cell):
    true, doubled = (service(cell, count=6).finish(generic(cell, rating)) for rating in (1.0, 2.0))
    assert doubled.soh == approx(true.soh / 2, rel=0.06)
    assert doubled.cells.resistance_ratio == approx(2 * true.cells.resistance_ratio, rel=0.15)


def test_single_samples_give_what_a_block_does_while_it_learns_again():
    trace, stepped = service(NMC, count=3), generic(NMC, 2.0)
    block = trace.run(generic(NMC, 2.0))
    assert [stepped.step(sample).soc for sample in trace.samples()] == list(block["soc"])
    assert stepped.snapshot()["made.basis_ah"] == approx(NMC.capacity_ah, rel=0.2)


@pytest.mark.parametrize("rating", [2.0, 1.0, 1.3])
def test_a_learned_capacity_outlives_a_restart_and_a_corrected_label(rating):
    old, new = generic(NMC, 2.0), generic(NMC, rating)
    last = service(NMC, count=5).finish(old)
    new.restore(old.snapshot(learned_only=True), 1.0)
    first = new.step(Sample(0.0, 0.0))
    assert (first.soc, first.capacity_ah) == approx((last.soc, last.capacity_ah), rel=0.002)
    assert first.soh == approx(last.soh * 2 / rating, rel=0.002)


def test_a_label_far_from_what_was_learned_is_another_batterys():
    old, new = generic(NMC, 2.0), generic(NMC, 5.0)
    service(NMC, count=5).run(old)
    new.restore(old.snapshot(learned_only=True), 1.0)
    assert new.step(Sample(0.0, 0.0, (3.7,))).soh == approx(1, abs=0.1)


@pytest.mark.parametrize("capacity", [0.4, 0.65])
def test_a_cell_at_its_cut_off_is_empty_and_that_measures_its_capacity(capacity):
    current_c = np.repeat([0.0, -0.5], [120, round(0.998 * capacity * HOUR_S)])
    trace, estimator = scripted(LFP, current_c, [0.9995], capacity, 1 / capacity, 2.0), generic(LFP)
    estimate = trace.finish(estimator)
    assert estimate.soc < 0.05 and estimate.soh == approx(capacity, rel=0.08)
    assert estimator.observations["empty"].age_s < 60


@pytest.mark.parametrize(("capacity", "depth"), [(0.6, 0.5), (0.6, 0.55), (0.75, 0.6)])
def test_a_worn_cell_is_learned_from_its_rests_though_it_is_never_emptied(capacity, depth):
    trace = scripted(LFP, cycles(5, depth)[::10], 0.995, capacity, 1 / capacity, 10.0)
    result = trace.run(generic(LFP))
    assert rms((result["soc"] - trace.soc)[len(trace.soc) // 2 :]) < 0.04
    assert in_band(result, trace.soc) > 0.85


def test_a_pack_is_empty_with_its_weakest_cell():
    current_c = np.repeat([0.0, -0.5], [120, round(0.995 * 0.7 * HOUR_S)])
    estimate = scripted(LFP, current_c, 0.9995, [0.7, 1, 1, 1], dt_s=2.0).finish(generic(LFP))
    assert estimate.soc < 0.05


def test_a_cut_off_under_a_heavy_load_in_the_cold_says_little():
    trace = scripted(LFP, np.full(90, -2.0), [0.4])
    estimator = generic(LFP, initial_soc=0.4, initial_soc_std=0.01)
    volts = np.interp(trace.time_s, [0, 89], [2.6, 2.3])
    assert estimator.run(trace.time_s, trace.current_a, volts, -20)["soc"][-1] > 0.25


def test_a_cell_that_is_never_emptied_keeps_a_wide_band_and_goes_on_learning():
    estimate = service(NMC, count=12, depth=0.4).finish(generic(NMC))
    assert estimate.capacity_std_ah > 0.06 * NMC.capacity_ah
    assert (estimate.learning, estimate.advice) == (True, "deep_discharge")


def test_capacity_that_is_lost_at_once_is_learned_anew():
    estimator = generic(LFP)
    before, after = (
        scripted(LFP, cycles(count, 0.97 * size)[::10], 0.999, size, dt_s=10.0)
        for count, size in ((10, 1.0), (4, 0.8))
    )
    before.run(estimator)
    after = after._replace(time_s=after.time_s + before.time_s[-1] + 10)
    assert after.finish(estimator).soh == approx(0.8, abs=0.04)


@pytest.mark.parametrize("minutes", [1, 3, 20])
@pytest.mark.parametrize(
    ("name", "true_v", "false_v"),
    [("lfp", 3.295, 3.5), ("lfp", 3.295, 3.2), ("lfp", 3.295, 2.8), ("nmc", 3.7, 4.15)],
)
def test_a_false_voltage_is_counted_and_teaches_nothing(name, true_v, false_v, minutes):
    time_s = np.arange(0.0, 3 * HOUR_S + 60 * minutes)
    false = (time_s > 2 * HOUR_S) & (time_s <= 2 * HOUR_S + 60 * minutes)
    volts = np.where(false, false_v, true_v) + np.random.default_rng(0).normal(0, 5e-4, len(time_s))
    estimator = PackEstimator(load_profile(name), capacity_ah=100, series=4)
    found = estimator.run(time_s, 0 * time_s, np.empty((len(time_s), 0)), 25, 4 * volts)
    for figure in ("soc", "soh"):
        assert found[figure][2 * HOUR_S :] == approx(found[figure][2 * HOUR_S], abs=0.01)
    assert estimator.rejected["jumped_voltage"] == approx(60 * minutes, abs=10)


@pytest.mark.slow
def test_the_state_stays_small_over_a_year_of_wear():
    estimator, sizes, start_s = generic(LFP), [], 0.0
    for capacity in np.linspace(1, 0.6, 73):
        days = np.tile(np.repeat([-0.08, 0.0, 0.08, 0.0], [690, 30, 690, 30]), 5) * capacity
        trace = scripted(LFP, days, [0.999] * 4, capacity, 1 / capacity, dt_s=60.0)
        estimate = trace._replace(time_s=trace.time_s + start_s).finish(estimator)
        start_s += 5 * 86_400
        sizes.append(sum(each.nbytes for each in estimator.snapshot(learned_only=True).values()))
    assert np.median(sizes) < 30_000 and max(sizes) < 2_000_000
    assert estimate.soh == approx(0.6, abs=0.03)
