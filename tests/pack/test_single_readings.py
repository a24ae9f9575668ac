"""No single reading moves a published figure far."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from socd.pack.estimator import PackEstimator
from socd_drivers.sample import Sample
from tests.support.reference_packs import HOUR_S, LFP, NMC, known, scripted, simulated


def resting(cell, soc=0.3, rows=400, series=4):
    return scripted(cell, np.full(rows, -0.02), [soc] * series).samples()


def last(estimator, samples):
    return [estimator.step(sample) for sample in samples][-1]


@pytest.mark.parametrize("volts", [2.5, 3.65])
def test_a_wild_first_poll_is_not_sure_and_is_soon_forgotten(cell, volts):
    samples, estimator = resting(cell, rows=120), PackEstimator(cell)
    assert estimator.step(replace(samples[0], cell_voltages_v=[volts] * 4)).soc_std > 0.25
    estimate, clean = last(estimator, samples[1:]), last(PackEstimator(cell), samples[1:])
    assert (estimate.soc, estimate.display_soc) == approx((clean.soc, clean.display_soc), abs=0.005)


def test_large_currents_that_the_voltage_does_not_answer_are_not_counted(cell):
    samples, estimator = resting(cell), known(cell, 0.3)
    samples[29::30] = [replace(s, current_a=30 * cell.capacity_ah) for s in samples[29::30]]
    estimates = [estimator.step(sample) for sample in samples]
    assert not any(estimates[29::30])
    assert estimates[-1].soc == approx(last(known(cell, 0.3), resting(cell)).soc, abs=0.001)
    assert estimator.rejected == {"unanswered_current": 13}


@pytest.mark.parametrize("with_voltage", [True, False])
def test_a_real_large_current_loses_no_charge(with_voltage):
    trace = scripted(NMC, np.repeat([0.0, -8.0, 0.0], 60), [0.8])
    trace.volts[50:] += 0 if with_voltage else np.nan
    assert trace.error(known(NMC))[-1] == approx(0, abs=0.005)


def test_one_cell_alone_does_not_bear_out_a_large_current():
    samples, estimator = resting(NMC), known(NMC, 0.3)
    volts = [*samples[50].cell_voltages_v[:3], 2.5]
    last(estimator, [*samples[:50], replace(samples[50], current_a=-150.0, cell_voltages_v=volts)])
    assert estimator.rejected == {"unanswered_current": 1}


def test_a_leap_in_temperature_needs_a_second_reading():
    estimator = known(NMC)
    shown = [
        estimator.step(Sample(t, 0.0, (), c)).temperature_c
        for t, c in enumerate((20, 100, 20, 45, 45))
    ]
    assert shown == [20, 20, 20, 20, 45]


@pytest.mark.parametrize("at", [0, 200])
def test_one_reply_with_an_extra_cell_changes_nothing(cell, at):
    samples, estimator = resting(cell), PackEstimator(cell)
    clean = last(PackEstimator(cell), samples)
    samples[at] = replace(samples[at], cell_voltages_v=[*samples[at].cell_voltages_v, 2.6])
    estimate = last(estimator, samples)
    assert (estimate.cell_count, estimate.soc) == (4, approx(clean.soc, abs=0.005))
    PackEstimator(cell, series=4).restore(estimator.snapshot(), 0.0)


def test_the_count_of_cells_follows_lasting_evidence_either_way():
    estimator, rng = PackEstimator(NMC), np.random.default_rng(0)

    def count_after(start_h, hours, cells):
        time_s = np.arange(start_h * HOUR_S, (start_h + hours) * HOUR_S, 10.0)
        estimator.run(time_s, 0.0, rng.normal(3.7, 0.001, (len(time_s), cells)))
        return estimator.cell_count

    steps = [(0, 2, 4), (2, 0.05, 6), (2.05, 2, 6), (4.05, 1, 3), (5.05, 12, 3)]
    assert [count_after(*step) for step in steps] == [4, 4, 6, 6, 3]


@pytest.mark.parametrize("volts", [0.0, 0.9, 65.535])
def test_a_dead_cell_is_suspect_and_stays_a_cell(cell, volts):
    trace = simulated(cell, 1500, series=4)
    trace.volts[300:, 3] = volts
    estimate = trace.finish(known(cell))
    assert estimate.cells.suspect.tolist() == [False, False, False, True]
    assert estimate.soc == approx(trace.soc[-1], abs=0.03)


def test_time_to_empty_is_right_from_the_first_seconds(cell):
    estimate = scripted(cell, np.full(3, -0.5), [0.5]).finish(known(cell, 0.5))
    assert estimate.time_to_empty_s == approx(HOUR_S, rel=0.03)


def test_a_pack_voltage_in_steps_of_a_volt_is_used():
    trace, estimator = simulated(NMC, 2 * HOUR_S, rate_hz=0.1), PackEstimator(NMC, series=91)
    pack_v = np.round(91 * trace.volts[:, 0])
    soc = estimator.run(trace.time_s, trace.current_a, trace.volts[:, :0], 25.0, pack_v)["soc"]
    assert estimator.rejected["stuck_voltage"] < 0.01 * len(soc)
    assert soc[60:] == approx(trace.soc[60:], abs=0.03)


def test_the_lowest_and_highest_cell_limit_a_pack_that_sends_no_others():
    trace, estimator = (
        scripted(NMC, np.zeros(300), [0.3, 0.5, 0.5, 0.55]),
        PackEstimator(NMC, series=4),
    )
    for time_s, volts in zip(trace.time_s, trace.volts, strict=True):
        extremes = {"lowest_cell_v": volts.min(), "highest_cell_v": volts.max()}
        estimate = estimator.step(Sample(time_s, 0.0, pack_voltage_v=volts.sum(), **extremes))
    assert estimate.soc == approx(0.3 / 0.75, abs=0.03)
    assert np.isnan(estimate.cells.voltage_v).all()


def test_one_cell_that_jumps_to_the_knee_does_not_make_the_pack_full():
    trace = scripted(LFP, np.full(1800, 0.02), [0.5] * 4)
    trace.volts[300:, 1] += 0.25
    assert np.abs(trace.error(known(LFP, 0.5))).max() < 0.02


@pytest.mark.parametrize(
    ("at", "wrong"),
    [
        (0, {"temperature_c": -35.0}),
        (1, {"temperature_c": 99.0}),
        (1, {"bms_soc": 1.0}),
        (0, {"current_a": 150.0}),
    ],
    ids=str,
)
def test_one_wrong_reading_at_a_start_leaves_nothing_behind(cell, at, wrong):
    trace = scripted(cell, np.full(120, -0.3), [0.5] * 4)
    samples = [replace(sample, temperature_c=25.0, bms_soc=0.5) for sample in trace.samples()]
    clean = last(PackEstimator(cell), samples)
    samples[at] = replace(samples[at], **wrong)
    # On the plateau, where it is known to a tenth, a third of that.
    assert last(PackEstimator(cell), samples).soc == approx(
        clean.soc, abs=max(0.005, clean.soc_std / 3)
    )
