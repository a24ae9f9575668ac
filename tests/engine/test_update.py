"""The factor's operations and the shared update, against the plain reference and filterpy."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose

from socd.engine import factor
from socd.engine.catalogue import DESIGNS, Kernel
from socd.jit import entry_point
from tests.support import reference
from tests.support.reference_rig import N, Rig

KERNEL = Kernel(eta=0.4, alpha1=1.6, alpha2=2.6, beta1=3.0, beta2=7.0)
EXACT = 1e-9
# What the weight table and the early stop may cost together, in deviations of the prior.
APPROXIMATE = 5e-3


@entry_point
def _time_update(x, root, noise, scratches, through_covariance):
    scratch = scratches[0]
    factor.couple(x, root, 3, 1, 0.4)
    factor.fade(x, root, 2, 0.6, 0.5, scratch)
    factor.widen(root, 0, 0.3, scratch)
    factor.widen_along(root, noise, 1)
    if through_covariance:
        factor.refactor(root, scratch)


@pytest.mark.parametrize("through_covariance", [False, True])
def test_the_time_update_equals_a_qr_decomposition(through_covariance):
    rig, transition, noise = Rig(), np.diag([1, 1, 0.6, 1, 1]), np.array([0, 0.2, -0.1, 0, 0.7])
    rig.x[:], transition[3, 1] = np.arange(N), 0.4
    x, own_noise = transition @ rig.x, np.diag([0.3, 0, 0.4, 0, 0])
    root = reference.tria(transition @ rig.root.T, own_noise, noise)
    _time_update(rig.x, rig.root, noise.copy(), rig.scratch, through_covariance)
    assert_allclose(rig.x, x, atol=EXACT)
    assert_allclose(rig.root, root.T, atol=EXACT)


@pytest.mark.parametrize(
    ("name", "omega", "bound"),
    [
        ("srckf", reference.squares_omega, EXACT),
        ("mcc-ckf", reference.correntropy_omega, APPROXIMATE),
        *(
            (name, reference.mirrored_omega, APPROXIMATE)
            for name in ("mee-ckf", "gmee-ckf", "mmee-ckf", "gmmee-srckf")
        ),
    ],
)
def test_the_measurement_update_equals_the_reference(name, omega, bound):
    kernel = DESIGNS[name].reduce(KERNEL)
    for seed, (std, innovation) in enumerate([(0.3, 0.2), (0.3, -4), (0.3, 20), (2, -2), (2, 6)]):
        rig = Rig(name, KERNEL, std, seed)
        x, root = reference.measurement_update(
            rig.x.copy(), rig.root.T.copy(), rig.h.dot, innovation, 1.0, omega, kernel
        )
        rig.update(innovation)
        assert_allclose(rig.x, x, rtol=0, atol=bound * std)
        assert_allclose(rig.covariance, root @ root.T, rtol=0, atol=bound * std**2)
        assert not np.tril(rig.root, -1).any()


@pytest.mark.parametrize("name", ["ekf", "srckf", "mcc-ckf", "gmmee-srckf"])
@pytest.mark.parametrize("repeats", [1.0, 10.0])
def test_a_wide_gaussian_kernel_is_the_kalman_filter_and_repeats_are_noisier(name, repeats):
    rig, kalman = Rig(name, Kernel(beta1=1e6, beta2=1e6)), KalmanFilter(N, 1)
    kalman.x, kalman.P = rig.x.copy(), rig.covariance
    for reading in np.random.default_rng(2).normal(0, 2, 30):
        rig.update(reading - rig.h @ rig.x, repeats)
        kalman.update(reading, repeats, rig.h[None])
    assert_allclose(rig.x, kalman.x, atol=1e-6)
    assert_allclose(rig.covariance, kalman.P, atol=1e-6)


def test_a_wide_prior_takes_its_first_sample():
    rig = Rig(std=35.0)
    # Sixty deviations of the reading, but only two of the prior.
    rig.update(60)
    assert rig.h @ rig.x == pytest.approx(60, abs=0.5)


@pytest.mark.parametrize("name", ["mcc-ckf", "mee-ckf", "gmee-ckf", "mmee-ckf", "gmmee-srckf"])
@pytest.mark.parametrize("spike", [40, -100, 300])
def test_a_spike_that_moves_the_kalman_filter_is_rejected(name, spike):
    robust, plain = Rig(name), Rig("srckf")
    covariance = robust.covariance
    assert robust.update(spike) < 1e-3
    assert plain.update(spike) == pytest.approx(1)
    assert abs(plain.h @ plain.x) > 10
    assert_allclose(robust.x, 0, atol=1e-3)
    assert_allclose(robust.covariance, covariance, atol=1e-3)
