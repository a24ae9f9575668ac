"""The kernel's weights, and the fixed point that they lead to."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from socd.engine.catalogue import Kernel
from tests.support import reference
from tests.support.reference_rig import N, Rig

KERNELS = [
    Kernel(),
    Kernel(eta=0.4, alpha1=1.6, alpha2=2.6, beta1=3.0, beta2=7.0),
    Kernel(eta=0.8, alpha1=1.0, alpha2=1.5, beta1=2.0, beta2=12.0),
    Kernel(eta=0.5, alpha1=2.0, alpha2=4.0, beta1=4.0, beta2=12.0),
]
CASES = [(norm, size * np.hypot(1, norm)) for norm in (0.1, 0.5, 3, 30) for size in (0.3, -1, 3, 9)]
AXIS = np.eye(N)[0]


def gains(name, **kernel):
    rig = Rig(name, Kernel(**kernel))
    return np.array([rig.gain(*case) for case in CASES])


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_table_is_within_a_thousandth_of_every_weight_that_matters(kernel):
    rig, errors = Rig(kernel=kernel), np.append(np.linspace(-40, 40, 401), [1e3, 1e9])
    exact = reference.weight(kernel, errors) / reference.weight(kernel, 0.0)
    assert_allclose([rig.weight(error) for error in errors], exact, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("kernel", KERNELS)
def test_omega_is_positive_definite(kernel):
    rng = np.random.default_rng(0)
    for scale in (0.0, 0.1, 1.0, 4.0):
        for errors in (*rng.normal(0, scale, (10, N + 1)), np.full(N + 1, scale)):
            assert np.linalg.eigvalsh(reference.mirrored_omega(kernel, errors)).min() > 0


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_early_stop_is_within_a_hundredth_of_a_deviation_of_the_fixed_point(kernel):
    rig = Rig(kernel=kernel)
    for norm, innovation in CASES[:12]:
        exact = reference.fixed_point(reference.mirrored_omega, kernel, norm * AXIS, innovation)
        step = rig.gain(norm, innovation) * innovation
        assert_allclose(step * AXIS, exact * innovation, rtol=0, atol=0.01)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("norm", "innovation"), [(0.3, 1.0), (0.5, -4.0), (2.0, 5.0)])
def test_the_fixed_point_is_a_summit_of_the_potential(kernel, norm, innovation):
    def potential(step):
        return reference.potential(kernel, reference.errors_at(step, norm * AXIS, innovation))

    step = Rig(kernel=kernel).gain(norm, innovation) * innovation * AXIS
    for nudge in 0.02 * np.eye(N):
        assert potential(step) > max(potential(step + nudge), potential(step - nudge))


def test_remark_1_one_kernel_is_gmee():
    gmee = gains("gmee-ckf", alpha1=1.5, beta1=4.0)
    for kernel in (
        {"eta": 1.0, "alpha1": 1.5, "beta1": 4.0},
        {"eta": 0.0, "alpha2": 1.5, "beta2": 4.0, "beta1": 9.0},
        {"eta": 0.3, "alpha1": 1.5, "alpha2": 1.5, "beta1": 4.0, "beta2": 4.0},
    ):
        assert_allclose(gains("gmmee-srckf", **kernel), gmee, atol=1e-9)
    assert not np.allclose(gains("gmmee-srckf", alpha1=1.5, beta1=4.0), gmee, atol=1e-3)


def test_remark_2_gaussian_shapes_are_mmee():
    mmee = gains("mmee-ckf", alpha1=1.2, alpha2=3.0)
    assert_allclose(gains("gmmee-srckf", alpha1=2.0, alpha2=2.0), mmee, atol=1e-9)
    assert not np.allclose(gains("gmmee-srckf", alpha1=1.2, alpha2=3.0), mmee, atol=1e-3)


def test_remark_3_one_gaussian_kernel_is_mee():
    mee = gains("mee-ckf", beta1=4.0)
    assert_allclose(gains("mmee-ckf", eta=1.0, beta1=4.0), mee, atol=1e-9)
    assert_allclose(gains("mmee-ckf", eta=0.0, beta1=9.0, beta2=4.0), mee, atol=1e-9)
    assert not np.allclose(gains("mmee-ckf", eta=0.5, beta1=4.0, beta2=9.0), mee, atol=1e-3)


shapes, widths = st.floats(0.5, 10), st.floats(-6, 9).map(lambda power: 10**power)


@given(
    st.builds(Kernel, st.floats(0, 1), shapes, shapes, widths, widths),
    st.floats(1e-6, 1e4),
    st.floats(-1e6, 1e6),
)
def test_any_allowed_kernel_gives_a_finite_gain(kernel, norm, innovation):
    assert np.isfinite(Rig(kernel=kernel).gain(norm, innovation))
