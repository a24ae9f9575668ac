"""The compiled updates against the plain reference, and against filterpy."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose

from socd.filters.catalogue import kernel_for
from socd.filters.linearise import MAX_REACH, TAILS, UNSCENTED_KAPPA, WIDE_POINTS
from socd.filters.state import SHAPE, SOC, N
from socd.model.settings import Kernel
from socd.model.tables import DEFAULT_ERROR_V
from tests.support import reference
from tests.support.reference_rig import NOISE, NOISE_V, STD, STRAIGHT_V, Rig, synthetic_cell

KERNEL = Kernel(eta=0.4, alpha1=1.6, alpha2=2.6, beta1=3.0, beta2=7.0)
EXACT = 1e-8
# What the weight table and the early stop may cost together, in deviations of the prior.
APPROXIMATE = 5e-3


def assert_same(rig, x, covariance, bound):
    assert_allclose(rig.x / STD, x / STD, rtol=0, atol=bound)
    scale = np.outer(STD, STD)
    assert_allclose(rig.covariance / scale, covariance / scale, rtol=0, atol=bound)


@pytest.mark.parametrize("name", ["srckf", "ckf"])
@pytest.mark.parametrize(("dt_s", "current_c"), [(0.1, -2.0), (10.0, 1.0), (3600.0, 0.0)])
def test_time_update_equals_cubature_points_and_qr(name, dt_s, current_c):
    rig = Rig(name)
    before = rig.x.copy(), rig.root.copy()
    x, root = reference.time_update(*before, *rig.predict(dt_s, current_c))
    assert_same(rig, x, root @ root.T, EXACT)
    assert_allclose(rig.root, root, rtol=0, atol=1e-10)


def test_doubt_grows_with_time_and_not_with_the_sampling_rate():
    slow, fast = Rig(), Rig()
    for rig, steps in ((slow, 60), (fast, 600)):
        for _ in range(steps):
            rig.predict(60 / steps, -1.0)
    assert_same(fast, slow.x, slow.covariance, 1e-3)


@pytest.mark.parametrize(
    ("name", "omega", "bound"),
    [
        ("ukf", reference.squares_omega, EXACT),
        ("ckf", reference.squares_omega, EXACT),
        ("srckf", reference.squares_omega, EXACT),
        ("mcc-ckf", reference.correntropy_omega, APPROXIMATE),
        ("mee-ckf", reference.mirrored_omega, APPROXIMATE),
        ("gmee-ckf", reference.mirrored_omega, APPROXIMATE),
        ("mmee-ckf", reference.mirrored_omega, APPROXIMATE),
        ("gmmee-srckf", reference.mirrored_omega, APPROXIMATE),
    ],
)
def test_measurement_update_equals_the_reference(name, omega, bound):
    """Up to the widest prior that is linearised at the cubature points."""
    kernel = kernel_for(synthetic_cell(kernel={name: KERNEL}), name)
    kappa = UNSCENTED_KAPPA if name == "ukf" else 0.0
    for seed, (soc_std, error_v) in enumerate(
        [(0.002, 0.001), (0.002, -0.02), (0.002, 0.1), (0.01, -0.01), (0.01, 0.04), (0.014, 0.06)]
    ):
        rig = Rig(name, KERNEL, seed=seed, soc_std=soc_std)
        volts = rig.measure(rig.x) + error_v
        x, root = reference.measurement_update(
            rig.x.copy(), rig.root.copy(), rig.measure, volts, NOISE_V, omega, kernel, kappa
        )
        rig.update(volts)
        assert_same(rig, x, root @ root.T, bound * max(soc_std / STD[SOC], 1))


def test_a_run_of_steps_with_spikes_stays_with_the_reference():
    rig, rng = Rig(kernel=KERNEL), np.random.default_rng(1)
    x, root = rig.x.copy(), rig.root.copy()
    for k in range(60):
        x, root = reference.time_update(x, root, *rig.predict(10.0, 0.5 * (-1) ** k))
        volts = rig.measure(x) + rng.normal(0, NOISE_V) + 0.2 * (k % 7 == 6)
        x, root = reference.measurement_update(
            x, root, rig.measure, volts, NOISE_V, reference.mirrored_omega, KERNEL
        )
        rig.update(volts)
        assert_same(rig, x, root @ root.T, APPROXIMATE)


def slopes(function, x):
    return np.transpose([(function(x + d) - function(x - d)) / 2e-3 for d in 1e-3 * np.eye(N)])


@pytest.mark.parametrize("name", ["ekf", "srckf", "mcc-ckf", "gmmee-srckf"])
@pytest.mark.parametrize("repeats", [1, 10])
def test_linear_limit_with_a_wide_gaussian_kernel_is_the_kalman_filter(name, repeats):
    """Readings closer than `white_s` count as noisier ones."""
    rig, rng = Rig(name, Kernel(beta1=1e6, beta2=1e6), STRAIGHT_V), np.random.default_rng(2)
    kalman = KalmanFilter(N, 1)
    kalman.x, kalman.P = rig.x.copy(), rig.covariance
    for k in range(30):
        transition, noise = rig.predict(10.0, 0.5 * (-1) ** k)
        f = slopes(transition, kalman.x)
        kalman.predict(transition(kalman.x) - f @ kalman.x, np.eye(N), f, np.diag(noise**2))
        h, error_v = slopes(rig.measure, kalman.x), rng.normal(0, 2 * NOISE_V)
        rig.update(rig.measure(kalman.x) + error_v, NOISE.white_s / repeats)
        kalman.update(h @ kalman.x + error_v, repeats * NOISE_V**2, h[None])
    assert_same(rig, kalman.x, kalman.P, 1e-6)


@pytest.mark.parametrize("soc_std", [0.02, 0.1, 0.4])
def test_a_wide_prior_on_a_straight_curve_is_the_kalman_filter(soc_std):
    rig, kalman = Rig("srckf", ocv_v=STRAIGHT_V, soc_std=soc_std), KalmanFilter(N, 1)
    # Near full, where the points cannot lie evenly about the mean.
    rig.x[SOC] = 0.9
    kalman.x, kalman.P, h = rig.x.copy(), rig.covariance, slopes(rig.measure, rig.x)
    rig.update(rig.measure(rig.x) - 0.02)
    kalman.update(h @ kalman.x - 0.02, NOISE_V**2, h[None])
    assert_same(rig, kalman.x, kalman.P, 1e-4)


@pytest.mark.parametrize("soc_std", [0.02, 0.1, 0.4])
def test_a_wide_prior_on_a_bent_curve_is_the_kalman_filter_on_its_fitted_line(soc_std):
    rig, kalman = Rig("srckf", soc_std=soc_std), KalmanFilter(N, 1)
    kalman.x, kalman.P, h = rig.x.copy(), rig.covariance, slopes(rig.measure, rig.x)
    reach = min(3**0.5 * soc_std, MAX_REACH)
    away = np.linspace(-reach, reach, 2 * WIDE_POINTS + 1)[1::2]
    volts = [rig.measure(rig.x + step * np.eye(N)[SOC]) for step in away]
    (h[SOC], mean_v), (squares,), *_ = np.polyfit(away, volts, 1, full=True)
    missed = squares / WIDE_POINTS
    h[SHAPE] = np.sqrt(DEFAULT_ERROR_V**2 + TAILS**2 * missed)
    rig.update(mean_v + (h[SHAPE] - DEFAULT_ERROR_V) * rig.x[SHAPE] - 0.02)
    kalman.update(h @ kalman.x - 0.02, NOISE_V**2 + missed, h[None])
    assert_same(rig, kalman.x, kalman.P, 1e-4)


def test_a_wide_prior_takes_its_first_sample():
    rig = Rig(ocv_v=STRAIGHT_V, soc_std=0.15)
    # Sixty deviations of the reading, but only two of the prior.
    rig.update(rig.measure(rig.x) + 0.3)
    assert rig.x[SOC] == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("name", ["mcc-ckf", "mee-ckf", "gmee-ckf", "mmee-ckf", "gmmee-srckf"])
@pytest.mark.parametrize("spike_v", [0.2, -0.5, 1.5])
def test_a_spike_that_moves_the_kalman_filter_is_rejected(name, spike_v):
    robust, plain = Rig(name, soc_std=0.005), Rig("srckf", soc_std=0.005)
    x, covariance = robust.x.copy(), robust.covariance
    for rig in (robust, plain):
        rig.update(rig.measure(x) + spike_v)
    assert abs(plain.x[SOC] - x[SOC]) > 0.01
    assert_same(robust, x, covariance, 1e-3)
