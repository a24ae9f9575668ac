"""Eqs. 37 and 38 as printed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from socd.engine.catalogue import Kernel
from tests.support import reference
from tests.support.reference_rig import Rig


@pytest.mark.parametrize("kernel", [Kernel(), Kernel(eta=0.3, beta1=5.0, beta2=12.0)])
@pytest.mark.parametrize("innovation", [0.5, -2.0, 3.0])
def test_equals_the_plain_version_along_what_the_reading_sees(kernel, innovation):
    rig = Rig("gmmee-printed", kernel)
    norm = np.linalg.norm(rig.root @ rig.h)
    loading, start = np.array([norm, 0, 0]), np.zeros(3)
    along = reference.fixed_point(reference.printed_omega, kernel, loading, innovation, start)[0]
    gain = along * rig.covariance @ rig.h / norm
    x, root = reference.joseph(rig.x, rig.root.T, gain, rig.h, innovation, 1.0)
    rig.update(innovation)
    assert_allclose(rig.x, x, rtol=0, atol=2e-3)
    assert_allclose(rig.covariance, root @ root.T, rtol=0, atol=2e-3)


@pytest.mark.parametrize(
    "kernel",
    [Kernel(alpha1=2.5, alpha2=3.0, beta1=1e-4, beta2=2e-4), Kernel(alpha1=1.5, alpha2=1.8)],
    ids=["weights underflow", "zero to a negative power"],
)
def test_a_singular_update_is_counted_and_leaves_the_filter_alone(kernel):
    rig = Rig("gmmee-printed", kernel)
    x, root = rig.x.copy(), rig.root.copy()
    assert rig.update(1.0) == 0
    assert rig.scratch[0].printed.singular == 1
    assert_array_equal(rig.x, x)
    assert_array_equal(rig.root, root)
