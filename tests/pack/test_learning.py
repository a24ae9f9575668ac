"""What is learned in service, and how sure the estimate says that it is."""

import numpy as np
import pytest
from pytest import approx

from socd.model.response import terminal_voltage
from socd.pack.estimator import PackEstimator
from socd_drivers.logs import read_parts
from tests.support.reference_packs import (
    HOUR_S,
    LFP,
    NMC,
    cycles,
    first_discharge,
    known,
    other_make,
    rms,
    scripted,
    simulated,
    solar_day,
)


def test_the_band_holds_the_truth(cell):
    trace = simulated(cell, 6 * HOUR_S)
    result = trace.run(PackEstimator(cell))
    assert np.mean(np.abs(result["soc"] - trace.soc) <= 2 * result["soc_std"]) > 0.9
    assert result["soc_std"][-1] < 0.04


@pytest.mark.parametrize(
    ("capacity", "ocv_error_v"), [(0.75, 0), (0.8, -0.01), (0.8, 0.01), (0.9, 0.01)]
)
def test_the_band_holds_a_worn_cell_before_its_wear_shows(capacity, ocv_error_v):
    trace = first_discharge(LFP, capacity, ocv_error_v)
    result = trace.run(known(LFP, 1.0))
    in_band = np.abs(result["soc"] - trace.soc) <= 2 * result["soc_std"]
    assert in_band[trace.soc > 0.75].mean() > 0.95


def test_the_band_of_a_sound_cell_narrows_once_wear_is_ruled_out():
    trace = first_discharge(LFP, 1.0, 0.0)
    result = trace.run(known(LFP, 1.0))
    late = trace.soc < 0.65
    assert np.median(result["capacity_std_ah"][late]) < result["capacity_std_ah"].max() / 2
    assert np.median(result["soc_std"][late]) < result["soc_std"].max() * 0.75


def test_a_start_on_the_plateau_admits_its_doubt():
    def doubt(cell, soc):
        return scripted(cell, np.zeros(600), [soc]).finish(PackEstimator(cell)).soc_std

    assert doubt(LFP, 0.5) > 3 * max(doubt(LFP, 0.04), doubt(NMC, 0.5))


def test_on_the_plateau_the_band_widens_and_the_estimate_stays():
    trace = scripted(LFP, 0.05 * np.sin(np.arange(8640) / 30), [0.5], dt_s=10.0)
    trace.volts[:] += 0.002 * np.sin(trace.time_s / 8000)[:, None]
    result = trace.run(PackEstimator(LFP, initial_soc=0.5, initial_soc_std=0.005))
    assert result["soc_std"][-1] > 1.5 * result["soc_std"][0]
    assert np.abs(result["soc"] - trace.soc).max() < 0.03


@pytest.mark.parametrize("soc", [0.4, 0.5, 0.6, 0.7, 0.8])
def test_solar_days_that_start_on_the_plateau_are_not_pushed_off_it(soc):
    in_band = []
    for seed in range(4):
        trace = solar_day(LFP, soc, seed)
        result = trace.run(PackEstimator(LFP, capacity_ah=100))
        error = result["soc"] - trace.soc
        assert rms(error[len(error) // 2 :]) < 0.03
        in_band.append(np.abs(error) <= 2 * result["soc_std"])
    assert np.mean(in_band) > 0.85


def test_resting_above_the_curves_top_teaches_no_offset():
    time_s = np.arange(1800.0)
    result = PackEstimator(LFP, initial_soc=0.7).run(time_s, 0.0, 3.62 + 1e-4 * (time_s % 2), 5.0)
    assert result["soc"][-1] > 0.99
    assert abs(result["current_offset_a"][-1]) < 0.01 * LFP.capacity_ah


@pytest.mark.parametrize("resistance", [0.5, 2.0])
@pytest.mark.parametrize("ocv_error_v", [-0.01, 0.01])
def test_a_profile_scaled_to_other_cells(cell, resistance, ocv_error_v):
    trace = other_make(cell, resistance, ocv_error_v)
    estimator = PackEstimator(cell, capacity_ah=100)
    error = rms(trace.rows(stop=-1).error(estimator))
    assert error < 0.03
    estimate = trace.rows(-1).finish(estimator)
    assert estimate.cells.resistance_ratio == approx(resistance, rel=0.15)
    assert estimate.capacity_ah == approx(100, rel=0.05)
    assert not estimate.cells.suspect.any()


@pytest.mark.parametrize("offset_c", [0.01, -0.02])
def test_the_current_offset_is_learned(cell, offset_c):
    trace, offset_a = scripted(cell, cycles(6, 0.85), [0.99] * 3), offset_c * cell.capacity_ah
    estimate = trace._replace(current_a=trace.current_a + offset_a).finish(PackEstimator(cell))
    assert estimate.current_offset_a == approx(offset_a, rel=0.2)
    assert estimate.current_offset_a == approx(offset_a, abs=3 * estimate.current_offset_std_a)
    assert estimate.current_offset_std_a < abs(offset_a) / 3
    assert estimate.soc == approx(trace.soc[-1], abs=0.02)


def test_capacity_and_resistance_are_learned_for_each_cell(cell):
    capacities, resistances = np.array([0.8, 0.9, 1.0]), np.array([1.6, 1.3, 1.0])
    trace = scripted(cell, cycles(6, 0.72), 0.99, capacities, resistances)
    estimate = trace.finish(PackEstimator(cell))
    cells, true_ah = estimate.cells, capacities * cell.capacity_ah
    assert cells.capacity_ah == approx(true_ah, rel=0.06)
    assert (np.abs(cells.capacity_ah - true_ah) < 3 * cells.capacity_std_ah).all()
    assert cells.resistance_ratio == approx(resistances, rel=0.1)
    assert estimate.soh == approx(0.8, abs=0.03)


@pytest.mark.parametrize(("load_c", "swing_c"), [(0.03, 0), (0.1, 0), (0.45, 0), (0.1, 0.3)])
def test_leaving_full_teaches_nothing_of_capacity(load_c, swing_c):
    """A real cell leaves the steep top faster or slower than its profile."""
    seconds = np.arange(0.05 * HOUR_S / load_c)
    current_c = np.append(np.zeros(300), -load_c - swing_c * np.sin(seconds / 20))
    trace = scripted(LFP, current_c, [1.0], capacities=0.6)
    estimate = trace.finish(PackEstimator(LFP, initial_soc=1.0, initial_soc_std=0.001))
    assert estimate.soh == approx(1, abs=0.03)


@pytest.mark.parametrize("degrees", [5, 15, 25, 35, 45])
def test_a_measured_cell_keeps_its_capacity_as_it_leaves_full_on_a_light_load(measured, degrees):
    path = measured / f"a123_26650/OCVdata/A002_OCV_P{degrees:02}.mat"
    log = next(part for part in read_parts(path) if part.part.endswith("script1"))
    log = log[: int(np.argmax(log.charge_ah < -0.15 * LFP.capacity_ah))]
    result = PackEstimator(LFP).run(log.time_s, log.current_a, log.cell_voltages_v, degrees)
    assert np.nanmin(result["soh"]) > 0.95


@pytest.mark.parametrize("offset_c", [-0.001, -0.005, -0.02])
def test_on_standby_near_full_an_offset_does_not_pass_for_a_discharge(offset_c):
    trace = scripted(LFP, np.zeros(8640), [0.993], dt_s=30.0)
    trace = trace._replace(current_a=trace.current_a + offset_c * LFP.capacity_ah)
    assert np.abs(trace.error(PackEstimator(LFP))).max() < 0.01


@pytest.mark.parametrize("ocv_error_v", [0.0, 0.008])
def test_a_day_at_rest_just_below_the_knee_does_not_end_in_a_jump(ocv_error_v):
    trace = scripted(LFP, np.repeat([0.0, 0.25, 0.0], [3, 240, 2880]), [0.475], dt_s=30.0)
    error = trace._replace(volts=trace.volts + ocv_error_v).error(known(LFP, 0.475))
    assert np.abs(error).max() < 0.05


def test_a_healthy_cell_and_sensor_stay_nominal(cell):
    result = simulated(cell, 12 * HOUR_S, initial_soc=0.99).run(PackEstimator(cell))
    assert np.abs(result["soh"] - 1).max() < 0.05
    offset_a = np.abs(result["current_offset_a"])
    assert (offset_a < 2 * result["current_offset_std_a"]).mean() > 0.95
    assert offset_a[6 * HOUR_S :].max() < 0.005 * cell.capacity_ah


def test_a_day_at_rest_teaches_nothing_of_capacity_or_resistance(cell):
    trace, estimator = scripted(cell, np.zeros(8640), [0.6], dt_s=10.0), PackEstimator(cell)
    first, last = trace.rows(stop=6).finish(estimator), trace.rows(6).finish(estimator)
    assert (last.soh, *last.cells.resistance_ratio) == approx((1, 1), abs=0.01)
    assert last.capacity_std_ah > 0.8 * first.capacity_std_ah
    assert last.cells.resistance_ratio_std > 0.95 * first.cells.resistance_ratio_std
    assert last.soc == approx(first.soc, abs=0.03)


def test_a_completed_charge_is_recognised_until_the_pack_is_used(cell):
    taper = 0.5 * np.exp(-np.arange(2400) / 600)
    current_c = np.concatenate([np.zeros(60), np.full(2400, 0.5), taper, np.full(900, -0.5)])
    trace = scripted(cell, current_c, [1 - current_c.clip(0).sum() / HOUR_S])
    result = trace.run(PackEstimator(cell, initial_soc=trace.soc[0] - 0.1, initial_soc_std=0.02))
    assert not result["charge_complete"][trace.soc < 0.96].any()
    assert result["charge_complete"][-901]
    assert result["soc"][-901] > 0.98


@pytest.mark.parametrize("temperature_c", [-10.0, 25.0])
def test_a_trickle_after_a_heavy_discharge_is_no_completed_charge(temperature_c):
    """The voltage of a cell at 85 % is then above the sagging one of a full cell's model."""
    current_c = np.concatenate([np.zeros(60), np.full(500, -1.0), [3.0] * 30, [0.01] * 600])
    time_s, soc = np.arange(len(current_c)), 0.97 + np.cumsum(current_c) / HOUR_S
    current_a = current_c * LFP.capacity_ah
    volts = terminal_voltage(LFP, time_s, current_a, soc, temperature_c)
    volts += 0.02 * (time_s > 590) + 1e-4 * (time_s % 2)
    result = known(LFP, 0.97).run(time_s, current_a, volts, temperature_c)
    assert not result["charge_complete"].any()


def test_shallow_cycles_just_below_full_reopen_nothing(cell):
    current_c = np.append(np.zeros(60), np.tile(np.repeat([-0.3, 0.3], 30), 120))
    result = scripted(cell, current_c, [0.975]).run(known(cell, 0.975))
    assert result["soc_std"].max() < 0.025
    assert np.diff(result["current_offset_std_a"]).max() < 0.001 * cell.capacity_ah


def test_a_weak_charger_is_no_completed_charge(cell):
    trace = scripted(cell, np.full(2 * HOUR_S, 0.03), [0.85])
    assert not trace.run(PackEstimator(cell))["charge_complete"].any()


@pytest.mark.parametrize("temperature_c", [0.0, 40.0])
def test_the_temperature_is_used(temperature_c):
    trace = simulated(NMC, HOUR_S, temperature_c=temperature_c)
    result = PackEstimator(NMC).run(trace.time_s, trace.current_a, trace.volts, temperature_c)
    assert rms(result["soc"] - trace.soc) < 0.01
