"""Every filter, through the whole compiled step, on a synthetic cell."""

import numba
import numpy as np
import pytest
from msgspec.structs import replace
from numba.core.runtime import _nrt_python as runtime

from socd.cell.state import N
from socd.engine.catalogue import DEFAULT_FILTER, FILTERS, PAPER_FILTERS, Kernel
from socd.model.chemistries import kernel_for
from socd.model.profile import load_profile, shipped_names
from socd.pack.estimator import PackEstimator
from tests.support.reference_rig import CURVED_V, KNOTS, OHMS, synthetic_cell


def cycling(rows, dt_s=1.0, noise_v=0.001):
    time_s = dt_s * np.arange(rows)
    current_a = np.sin(time_s / 7) - 0.5 * np.cos(time_s / 1000)
    soc = 0.6 + np.cumsum(current_a) * dt_s / 3600
    volts = np.interp(soc, KNOTS, CURVED_V) + OHMS * current_a
    return (time_s, current_a, volts + np.random.default_rng(0).normal(0, noise_v, rows)), soc


@pytest.mark.parametrize("name", ["counting", "gmmee-srckf"])
def test_counting_past_full_without_a_voltage_teaches_nothing(name):
    current_a = np.repeat([1.0, -1.0], [1800, 1818])
    estimator = PackEstimator(synthetic_cell(), initial_soc=0.7, filter=name)
    result = estimator.run(np.arange(len(current_a)), current_a, np.full(len(current_a), np.nan))
    first_soh = result["soh"][0]
    assert first_soh == pytest.approx(1, abs=0.01)
    assert result["soh"] == pytest.approx(first_soh, abs=0.002)
    assert result["soc"][-1] == pytest.approx(1 - 0.505 / first_soh, abs=0.002)


def test_every_released_name_is_still_a_filter():
    in_the_paper = "ukf ckf srckf mcc-ckf mee-ckf gmee-ckf mmee-ckf gmmee-srckf gmmee-printed"
    assert set(FILTERS) >= {"counting", "ekf", *in_the_paper.split()}
    assert set(PAPER_FILTERS) >= {f"paper-{name}" for name in in_the_paper.split()}


@pytest.mark.parametrize("name", shipped_names())
def test_the_default_filter_has_a_generalised_kernel_in_every_shipped_profile(name):
    profile = load_profile(name)
    kernel = kernel_for(profile, DEFAULT_FILTER)
    assert kernel.alpha1 != 2 or kernel.alpha2 != 2
    assert kernel_for(replace(profile, kernel={}), DEFAULT_FILTER) != Kernel() or profile.generic


@pytest.mark.parametrize("name", FILTERS)
def test_every_filter_but_counting_corrects_a_wrong_start(name):
    log, soc = cycling(1200)
    estimator = PackEstimator(synthetic_cell(), initial_soc=0.8, filter=name)
    error = estimator.run(*log)["soc"] - soc
    assert error[300:] == pytest.approx(0.2 if name == "counting" else 0.0, abs=0.02)
    assert not estimator.rejected


def test_singular_updates_are_counted_and_the_charge_still_is():
    log, soc = cycling(300)
    profile = synthetic_cell(kernel={"gmmee-printed": Kernel(alpha1=1.5)})
    estimator = PackEstimator(profile, initial_soc=0.6, filter="gmmee-printed")
    error = estimator.run(*log)["soc"] - soc
    assert estimator.rejected == {"singular_update": 300}
    assert np.ptp(error) < 1e-3


@pytest.mark.parametrize("name", ["gmmee-srckf", "ckf"])
def test_the_factor_stays_sound_from_an_exact_start_on_noiseless_readings(name):
    log, soc = cycling(10_000, dt_s=5.0, noise_v=0.0)
    estimator = PackEstimator(synthetic_cell(), initial_soc=0.6, initial_soc_std=0, filter=name)
    assert np.abs(estimator.run(*log)["soc"] - soc).max() < 0.02
    root = np.zeros((N, N))
    root[np.triu_indices(N)] = estimator.snapshot()["hypotheses.root"][0]
    assert np.isfinite(root).all()
    assert np.linalg.matrix_rank(root, tol=1e-14) == len(root)


def allocations(action):
    runtime.memsys_enable_stats()
    try:
        before = runtime.memsys_get_stats_alloc()
        action()
        return runtime.memsys_get_stats_alloc() - before
    finally:
        runtime.memsys_disable_stats()


def test_the_step_allocates_nothing():
    wasteful = numba.njit(lambda count: np.empty(count))
    assert allocations(lambda: wasteful(3)) > 0
    estimator, (log, _) = PackEstimator(synthetic_cell()), cycling(500)
    assert allocations(lambda: estimator.run(*log)) == 0
