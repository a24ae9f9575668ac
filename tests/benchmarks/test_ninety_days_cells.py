"""The benchmark's cells against physics and a measured cell, so that its truth can be trusted."""

import numpy as np
import pytest
from scipy.io import loadmat

from benchmarks.ninety_days import cells as model
from benchmarks.ninety_days.cells import RATED_AH, Cells
from benchmarks.ninety_days.service import DAY_MINUTES, SEASON_DAYS, Ageing


def cell_at(soc):
    cell = Cells(1, 25.0)
    cell.set_soc(np.array([soc]))
    return cell


def hold(cell, rate, minutes):
    """The voltage at the end of each minute."""
    current_a = np.full(60, rate * RATED_AH)
    return np.array([cell.run(current_a, np.array([25.0]))[-1, 0] for _ in range(minutes)])


def rested_v(cell):
    return hold(cell, 0.0, 300)[-1]


def test_a_slow_discharge_delivers_the_rated_capacity():
    voltage_v = hold(cell_at(1.0), -1 / 30, 1800)
    assert np.argmax(voltage_v < 2.5) / 1800 == pytest.approx(1, abs=0.01)


def test_the_modes_agree_with_diffusion_solved_on_shells():
    shells, diffusion_s, inflow = 60, 8000.0, 1e-4
    edges = np.linspace(0, 1, shells + 1)
    fraction, modes = np.full(shells, 0.2), np.zeros(len(model.MODE_ROOTS))
    pace = -np.expm1(-(model.MODE_ROOTS**2) / diffusion_s)
    for second in range(1, 601):
        for _ in range(4):
            flux = np.r_[0, np.diff(fraction) * shells / diffusion_s, inflow / 3] * edges**2
            fraction += 0.25 * np.diff(flux) / (np.diff(edges**3) / 3)
        mean = 0.2 + inflow * second
        surface = model._diffuse(modes, pace, mean, inflow * diffusion_s)
        if second in (60, 600):
            expected = 1.5 * fraction[-1] - 0.5 * fraction[-2]
            assert surface - mean == pytest.approx(expected - mean, rel=0.02)


def test_hysteresis_outlasts_a_rest_and_a_minor_loop_closes():
    charged, discharged = cell_at(0.1), cell_at(0.9)
    hold(charged, 0.2, 120)
    hold(discharged, -0.2, 120)
    before_v = rested_v(charged)
    assert before_v - rested_v(discharged) == pytest.approx(0.034, abs=0.002)
    hold(charged, -0.2, 15)
    assert rested_v(charged) < before_v - 0.010
    hold(charged, 0.2, 15)
    assert rested_v(charged) == pytest.approx(before_v, abs=1e-4)


def test_the_pack_ends_at_its_emptiest_and_fullest_cells():
    cells = Cells(2, 25.0)
    cells.set_soc(np.array([0.3, 0.5]))
    assert cells.pack() == pytest.approx((30 / 80, 80))


@pytest.mark.parametrize("mode", ["material", "lithium"])
def test_a_season_takes_a_tenth_of_the_capacity(mode):
    cells = Cells(16, 25.0)
    ageing = Ageing(cells, mode, 0.1, np.random.default_rng(0))
    for _ in range(SEASON_DAYS * DAY_MINUTES):
        ageing.pass_minute()
    assert cells.capacity_ah() == pytest.approx(np.full(16, 0.9 * RATED_AH), abs=1.0)


@pytest.mark.parametrize(("script", "sign"), [("script1", -1), ("script3", 1)])
def test_slow_curves_are_near_those_of_a_measured_cell(measured, script, sign):
    path = measured / "a123_26650/OCVdata/A002_OCV_P25.mat"
    log = loadmat(path, simplify_cells=True)["OCVData"][script]
    moved = np.linspace(0.15, 0.85, 71)
    real_v = np.interp(moved, log["chgAh" if sign > 0 else "disAh"] / 2.58, log["voltage"])
    simulated_v = hold(cell_at(0.0 if sign > 0 else 1.0), sign / 30, 1800)
    assert np.abs(simulated_v[(moved * 1800).astype(int)] - real_v).max() < 0.015
