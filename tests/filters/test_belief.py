"""The reported mixture against explicit Gaussian conditioning."""

import numpy as np
import pytest
from scipy.stats import norm

from socd.filters import belief
from socd.filters.state import GAIN, OFFSET, SOC, N
from tests.support.reference_rig import NOISE, Rig

# Measurements of the gain, each with its deviation and its odds.
NOMINAL = (1.0, NOISE.nominal_ratio, NOISE.nominal_odds)
EVEN = [NOMINAL, (1.0, 1e6, 1.0)]
LOPSIDED = [
    NOMINAL,
    (1.0, belief.NEAR_STD, belief.NEAR_ODDS),
    (belief.WORN_GAIN, belief.WORN_STD, belief.WORN_ODDS),
]
STATES = {"soc": SOC, "gain": GAIN, "offset": OFFSET}


def observed(x, p, index, value, std, prior):
    """The evidence for a measurement of one state, and the mean and covariance that follow."""
    variance, (mean, wide) = p[index, index] + std**2, prior
    evidence = norm.pdf(value, x[index], variance**0.5) / norm.pdf(value, mean, np.hypot(wide, std))
    step = p[index] / variance
    return evidence, x + step * (value - x[index]), p - np.outer(step, p[index])


def mixture(rig, capacities, power):
    parts = []
    for gain, std, odds in capacities:
        evidence, x, p = observed(rig.x, rig.covariance, GAIN, gain, std, (1, NOISE.capacity_ratio))
        weight, narrow = odds * evidence**power, belief.NOMINAL_OFFSET_STD_C
        evidence, *no_offset = observed(x, p, OFFSET, 0.0, narrow, (0, NOISE.offset_c))
        parts += [(weight, x, p), (weight * NOISE.nominal_odds * evidence, *no_offset)]
    return map(np.array, zip(*parts, strict=True))


def rms_error(estimate, weights, means, covariances):
    squares = covariances[:, range(N), range(N)] + (means - estimate) ** 2
    return np.average(squares, 0, weights) ** 0.5


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1.05, 0.003), (1.4, 0), (0.9, -0.04)])
@pytest.mark.parametrize("shrink", [1.0, 0.1])
def test_is_the_even_mixtures_mean_and_its_error_under_the_lopsided_one(gain, offset, shrink):
    rig = Rig(seed=3)
    rig.x[GAIN], rig.x[OFFSET] = gain, offset
    rig.root *= shrink
    weights, means, covariances = mixture(rig, EVEN, 1)
    mean = np.average(means, 0, weights)
    std = rms_error(mean, weights, means, covariances)
    error = rms_error(mean, *mixture(rig, LOPSIDED, 2))
    reported = rig.belief()
    for name, index in STATES.items():
        assert reported[name] == pytest.approx(mean[index], abs=1e-3 * std[index])
        assert reported[f"{name}_std"] == pytest.approx(error[index], rel=1e-3)


@pytest.mark.parametrize("gain", [0.7, 4.0])
@pytest.mark.parametrize("offset", [0.0, 5.0])
def test_a_sure_state_that_fits_no_hypothesis_is_reported_as_it_is(gain, offset):
    rig = Rig(seed=3)
    rig.x[GAIN], rig.x[OFFSET] = gain, offset
    rig.root *= 1e-4
    reported = rig.belief()
    for name, index in STATES.items():
        assert reported[name] == pytest.approx(rig.x[index], abs=1e-5)
        assert 0 < reported[f"{name}_std"] < 1e-4
