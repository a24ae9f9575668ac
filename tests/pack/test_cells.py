"""Many cells, one current sensor."""

import numpy as np
import pytest
from pytest import approx

from socd.observations.cell_filter import INVERSE_CAPACITY, SOC
from socd.pack.estimate import ADVICE
from socd.pack.estimator import PackEstimator
from socd_drivers.sample import MAX_CELLS, Sample
from tests.support.reference_packs import NMC, assert_sound, known, rms, scripted, simulated


def test_a_full_cell_is_known_from_its_voltage(cell):
    trace = simulated(cell, 900, initial_soc=1.0)
    result = trace.run(PackEstimator(cell))
    assert np.abs(result["soc"] - trace.soc)[5:].max() < 0.02
    assert result["soc_std"][0] > 0.2 > 0.03 > result["soc_std"][20]


def test_nothing_is_estimated_before_a_voltage_and_a_current(cell):
    estimator, volts = PackEstimator(cell), scripted(cell, np.zeros(1), [0.1]).volts[0]
    assert estimator.step(Sample(0.0, 0.0)) is None
    assert estimator.step(Sample(0.5, None, volts)) is None
    assert estimator.step(Sample(1.0, 0.0)).soc == approx(0.1, abs=0.04)


def test_cells_may_report_one_at_a_time_between_currents(cell):
    trace, estimator = simulated(cell, 1800, series=4), known(cell)
    for k, (time_s, current_a, volts, _) in enumerate(zip(*trace, strict=True)):
        assert estimator.step(Sample(time_s - 0.01, None, [volts[k % 4]], first_cell=k % 4)) is None
        estimate = estimator.step(Sample(time_s, current_a))
    assert estimate.cell_count == 4
    assert estimate.soc == approx(trace.soc[-1], abs=0.025)
    assert not estimator.rejected


def test_a_voltage_every_two_minutes_is_enough():
    trace = simulated(NMC, 2 * 3600, series=3)
    trace.volts[np.arange(len(trace.volts)) % 120 > 0] = np.nan
    assert rms(trace.error(PackEstimator(NMC, initial_soc=0.5))[120:]) < 0.025


def test_a_silent_cell_is_counted_but_shows_no_voltage():
    trace = simulated(NMC, 1800, series=4)
    trace.volts[:, 1] = trace.volts[100:, 2] = np.nan
    estimate = trace.finish(PackEstimator(NMC, series=4))
    assert estimate.cells.soc == approx(trace.soc[-1], abs=0.04)
    assert np.isnan(estimate.cells.voltage_v).tolist() == [False, True, True, False]
    assert estimate.cells.soc_std[1] > 2 * estimate.cells.soc_std[0]
    assert estimate.voltage_v is None


@pytest.mark.parametrize("after_s", [0.1, 0.9, -0.1], ids=["early", "late", "out of order"])
def test_a_voltage_is_paired_with_the_current_of_its_moment(after_s):
    """The load flips at every current, so a wrong pairing would see the opposite one."""
    trace = scripted(NMC, np.tile(np.repeat([0.0, -2.0], 10), 300), [0.8], dt_s=0.1)
    estimator, samples = PackEstimator(NMC), trace.samples()
    for k in range(9, len(samples) - 10, 10):
        estimate = estimator.step(Sample(samples[k].time_s, samples[k].current_a))
        # The current applies to the second before its time, so just after it lies the next one.
        read = samples[k if after_s == 0.1 else k + round(10 * after_s)]
        estimator.step(Sample(samples[k].time_s + after_s, None, read.cell_voltages_v))
    assert estimate.soc == approx(trace.soc[k], abs=0.02)
    assert not estimate.current_sign_suspect
    assert not estimator.rejected


def test_pack_soc_is_the_charge_between_the_weakest_and_the_fullest_cell():
    estimate = scripted(NMC, np.zeros(600), [0.3, 0.7, 0.6, 0.7]).finish(PackEstimator(NMC))
    assert estimate.cells.soc == approx([0.3, 0.7, 0.6, 0.7], abs=0.015)
    assert estimate.soc == approx(0.5, abs=0.025)
    assert estimate.soc_spread == approx(0.4, abs=0.02)
    assert estimate.remaining_ah == approx(0.3 * NMC.capacity_ah, rel=0.05)
    assert estimate.capacity_ah == approx(0.6 * NMC.capacity_ah, rel=0.05)
    assert estimate.voltage_v == approx(estimate.cells.voltage_v.sum())
    assert 0.9 < estimate.remaining_wh / (estimate.remaining_ah * estimate.voltage_v) < 1


@pytest.mark.parametrize(
    ("current_c", "to_empty_s", "to_full_s"),
    [(-0.5, 4860, None), (0.5, None, 540), (0, None, None)],
)
def test_time_to_empty_or_full(cell, current_c, to_empty_s, to_full_s):
    trace = scripted(cell, np.repeat([0.0, current_c], [10, 900]), [0.8])
    estimate = trace.finish(known(cell))
    assert estimate.time_to_empty_s == (to_empty_s and approx(to_empty_s, abs=200))
    assert estimate.time_to_full_s == (to_full_s and approx(to_full_s, abs=200))


def test_a_pack_voltage_alone_will_do(cell):
    trace = simulated(cell, 3600, series=8, initial_soc=0.05)
    estimator, pack_v = PackEstimator(cell, series=8), trace.volts.sum(axis=1)
    result = estimator.run(trace.time_s, trace.current_a, trace.volts[:, :0], 25.0, pack_v)
    assert rms(result["soc"] - trace.soc) < 0.03
    assert result["voltage_v"] == approx(pack_v)


def test_a_pack_voltage_without_the_number_of_cells_gives_no_estimate(cell):
    estimator = PackEstimator(cell)
    assert not any(estimator.step(Sample(t, 0.0, pack_voltage_v=52.0)) for t in range(60))
    assert estimator.rejected["unknown_series"]
    in_a_block = PackEstimator(cell)
    assert np.isnan(in_a_block.run(range(60), 0.0, np.empty((60, 0)), 25.0, 52.0)["soc"]).all()
    assert in_a_block.rejected == estimator.rejected


def test_the_largest_pack(cell):
    trace = simulated(cell, 300, series=MAX_CELLS, initial_soc=0.05)
    estimate = trace.finish(PackEstimator(cell))
    assert estimate.cell_count == len(estimate.cells.soc) == MAX_CELLS
    assert estimate.soc == approx(trace.soc[-1], abs=0.03)
    assert_sound(estimate)


def test_stepping_equals_running_in_blocks(cell):
    trace = simulated(cell, 700, series=3)
    trace.volts[::7, 1] = np.nan
    one, other = PackEstimator(cell), PackEstimator(cell)
    estimates = [one.step(sample) for sample in trace.samples()]
    blocks = [trace.rows(*span).run(other) for span in ((0, 1), (1, 1), (1, 333), (333, None))]
    assert [(None, *ADVICE)[int(blocks[-1].pop("advice")[-1])]] == [estimates[-1].advice]
    for name in blocks[-1]:
        stepped = np.array([getattr(estimate, name) for estimate in estimates], dtype=float)
        np.testing.assert_array_equal(stepped, np.concatenate([b[name] for b in blocks]), name)


@pytest.mark.parametrize("series", [2, 4])
def test_the_cells_do_not_drift_away_together_over_many_cycles(series):
    """With an even count, no one cell is the median."""
    trace, estimator = simulated(NMC, 4 * 86_400, series, rate_hz=0.5), PackEstimator(NMC)
    result = trace.run(estimator)
    assert rms((result["soc"] - trace.soc)[len(trace.soc) // 2 :]) < 0.005
    assert result["soh"][-1] == approx(1, abs=0.03)


def test_nor_do_cells_that_report_in_turns():
    trace = simulated(NMC, 8 * 86_400, 4, rate_hz=0.2)
    trace.volts[np.arange(len(trace.volts))[:, None] % 4 != np.arange(4)] = np.nan
    estimator = PackEstimator(NMC, series=4)
    assert rms(trace.error(estimator)[len(trace.soc) // 2 :]) < 0.005
    assert abs(np.median(estimator.snapshot()["cells.x"][:, INVERSE_CAPACITY])) < 0.01


def test_a_saved_state_whose_cells_drifted_together_heals():
    trace, estimator = simulated(NMC, 3 * 86_400, 4, rate_hz=0.2), PackEstimator(NMC)
    third = len(trace.soc) // 3
    trace.rows(stop=third).run(estimator)
    snapshot = estimator.snapshot()
    snapshot["cells.x"][:, [INVERSE_CAPACITY, SOC]] += (1.0, -0.1)
    estimator.resume(snapshot)
    assert rms(trace.rows(third).error(estimator)[third:]) < 0.01
    assert np.abs(estimator.snapshot()["cells.x"][:, INVERSE_CAPACITY]).max() < 0.05
