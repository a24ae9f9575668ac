"""Snapshots that release 0.1 took, with the figures that it published. Never make them again.

Both are synthetic: four worn LiFePO4 cells under a scaled profile, and three new NMC cells.
"""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from socd.model.profile import load_profile
from socd.pack.estimator import PackEstimator
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample

WORN = {"soc": 0.4884, "capacity_ah": 82.77, "current_offset_a": 0.535}
YOUNG = {"soc": 0.7074, "capacity_ah": 2.959, "current_offset_a": 0.0015}


def saved(name):
    return dict(np.load(Path(__file__).with_name("format_1") / f"{name}.npz"))


@pytest.mark.parametrize(
    ("name", "cell", "rated_ah", "was_ah", "published"),
    [
        ("worn_lfp", "a123-26650", 100, None, WORN),
        ("worn_lfp", "lfp", 100, None, WORN),
        ("worn_lfp", "lfp", 105, 100, WORN),
        ("young_nmc", "samsung-30t", 3, None, YOUNG),
    ],
)
def test_soc_capacity_and_offset_are_kept(name, cell, rated_ah, was_ah, published):
    estimator = PackEstimator(load_profile(cell), capacity_ah=rated_ah)
    estimator.restore(saved(name), 1.0, saved_capacity_ah=was_ah)
    estimate = estimator.step(Sample(0.0, 0.0))
    assert estimate.soc == approx(published["soc"], abs=0.003)
    assert estimate.capacity_ah == approx(published["capacity_ah"], rel=0.005)
    assert estimate.current_offset_a == approx(published["current_offset_a"], abs=2e-4 * rated_ah)


def test_each_cell_keeps_its_own():
    estimator = PackEstimator(load_profile("lfp"), capacity_ah=100)
    estimator.restore(saved("worn_lfp"), 1.0)
    cells = estimator.step(Sample(0.0, 0.0)).cells
    assert cells.soc == approx([0.4883, 0.4976, 0.5024, 0.5168], abs=0.003)
    assert cells.capacity_ah == approx([82.79, 84.38, 85.09, 87.83], rel=0.005)


@pytest.mark.parametrize("key", ["cell.x", "cell.root"])
def test_a_damaged_one_is_refused(key):
    snapshot = saved("young_nmc")
    snapshot[key].fill(np.nan)
    with pytest.raises(InputError, match="impossible"):
        PackEstimator(load_profile("samsung-30t")).resume(snapshot)
