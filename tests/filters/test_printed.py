"""Eqs. 37 and 38 as printed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from socd.filters.state import N
from socd.model.settings import Kernel
from tests.support import reference
from tests.support.reference_rig import STD, Rig

LOADING = np.linspace(0.6, -0.3, N)


@pytest.mark.parametrize("kernel", [Kernel(), Kernel(eta=0.3, beta1=5.0, beta2=12.0)])
@pytest.mark.parametrize("innovation", [0.5, -2.0, 3.0])
def test_equals_the_plain_version(kernel, innovation):
    rig = Rig("gmmee-printed", kernel)
    gain = reference.fixed_point(reference.printed_omega, kernel, LOADING, innovation, np.zeros(N))
    h = np.linalg.solve(rig.root.T, LOADING)
    x, root = reference.joseph(rig.x, rig.root, rig.root @ gain, h, innovation, 1.0)
    assert rig.update_as_printed(LOADING, innovation)
    assert_allclose(rig.x / STD, x / STD, rtol=0, atol=2e-3)
    assert_allclose((rig.covariance - root @ root.T) / np.outer(STD, STD), 0, atol=2e-3)


@pytest.mark.parametrize(
    "kernel",
    [Kernel(alpha1=2.5, alpha2=3.0, beta1=1e-4, beta2=2e-4), Kernel(alpha1=1.5, alpha2=1.8)],
    ids=["weights underflow", "zero to a negative power"],
)
def test_a_singular_update_leaves_the_cell_alone(kernel):
    rig = Rig("gmmee-printed", kernel)
    x, root = rig.x.copy(), rig.root.copy()
    assert not rig.update_as_printed(LOADING, 1.0)
    assert_array_equal(rig.x, x)
    assert_array_equal(rig.root, root)
