"""The reported mixture against explicit Gaussian conditioning."""

import itertools

import numpy as np
import pytest

from socd.filters.belief import NOMINAL_OFFSET_STD_C
from socd.filters.state import GAIN, OFFSET, SOC, N
from tests.support.reference_rig import NOISE, Rig

# The state, its nominal value, and its deviation under the narrow and the wide prior.
PRIORS = (
    (GAIN, 1.0, NOISE.nominal_ratio, NOISE.capacity_ratio),
    (OFFSET, 0.0, NOMINAL_OFFSET_STD_C, NOISE.offset_c),
)


def hypotheses(mean, covariance):
    for nominal in itertools.product([False, True], repeat=2):
        x, p, weight = mean.copy(), covariance, 1.0
        for index, value, narrow, wide in itertools.compress(PRIORS, nominal):
            variance, gap = p[index, index] + narrow**2, value - x[index]
            evidence = np.exp(-(gap**2) / variance / 2) * np.hypot(wide, narrow) / variance**0.5
            weight *= NOISE.nominal_odds * evidence
            x, p = x + p[index] * gap / variance, p - np.outer(p[index], p[index]) / variance
        yield weight, x, p


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1.05, 0.003), (1.4, 0), (0.9, -0.04)])
@pytest.mark.parametrize("shrink", [1.0, 0.1])
def test_equals_the_mixture_of_four_conditioned_gaussians(gain, offset, shrink):
    rig = Rig(seed=3)
    rig.x[GAIN], rig.x[OFFSET] = gain, offset
    rig.root *= shrink
    weights, means, covariances = map(
        np.array, zip(*hypotheses(rig.x, rig.covariance), strict=True)
    )
    mean = np.average(means, 0, weights)
    variance = np.average(covariances[:, range(N), range(N)] + (means - mean) ** 2, 0, weights)
    belief = rig.belief()
    for name, index in (("soc", SOC), ("gain", GAIN), ("offset", OFFSET)):
        std = variance[index] ** 0.5
        assert belief[name] == pytest.approx(mean[index], abs=1e-3 * std)
        assert belief[f"{name}_std"] == pytest.approx(std, rel=1e-3)
