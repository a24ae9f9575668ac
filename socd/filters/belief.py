"""What to report of a cell, given that most cells and most sensors are close to nominal.

The filter runs with wide priors on capacity and offset, so that it can follow a worn cell or a
poor sensor. Used bare, those would let model error wander into a cell that is fine. Each
narrower prior is one more measurement on the wide posterior, and the hypotheses are averaged by
their evidence (the Savage-Dickey ratio), which costs far less than a filter for each.

Cells lose far more capacity than they gain. A prior that says so would bias every sound cell, so
the estimate keeps an even one, and its deviation is its RMS error under the lopsided one.
"""

import math

import numpy as np

from socd.filters.factor import covariance
from socd.filters.state import GAIN, OFFSET, SOC
from socd.jit import compiled
from socd.model.tables import Record

BELIEF = np.dtype(
    [
        *((name, "f8") for name in ("soc", "gain", "offset")),
        *((name, "f8") for name in ("soc_std", "gain_std", "offset_std")),
        # Weighted sums over the hypotheses of how far each moves those three states: for the
        # estimate, and for its error.
        *((name, "f8", (3,)) for name in ("lean", "first", "second")),
    ]
)

NOMINAL_OFFSET_STD_C = 0.0005
# Keeps the odds finite, and stands for an infinitely vague measurement.
_VAGUE = 1e3
# The cells that are not nominal, as measurements of the gain, with odds beside `nominal_odds`.
NEAR_STD, NEAR_ODDS = 0.08, 1.0
WORN_GAIN, WORN_STD, WORN_ODDS = 1 / 0.7, 0.11, 2.0


@compiled
def _hypothesis(config: Record, kind: int) -> tuple[float, float, float, float]:
    """A measurement of the gain, its variance, and its odds in the estimate and in the error."""
    if kind == 0:
        return 1.0, config.nominal_ratio**2, config.nominal_odds, config.nominal_odds
    if kind == 1:
        return 1.0, _VAGUE, 1.0, 0.0
    if kind == 2:
        return 1.0, NEAR_STD**2, 0.0, NEAR_ODDS
    return WORN_GAIN, WORN_STD**2, 0.0, WORN_ODDS


@compiled
def _weigh(gap: float, variance: float, prior_gap: float, prior_variance: float) -> float:
    """How much likelier a measurement is now than it was under the prior."""
    misfit = gap**2 / variance - prior_gap**2 / prior_variance
    return math.sqrt(prior_variance / variance) * math.exp(-misfit / 2)


@compiled
def _mix(config: Record, cell: Record, out: Record) -> None:
    """Fill the means over the hypotheses: four on capacity, each with and without an offset."""
    x, root = cell.x, cell.root
    gg, go = covariance(root, GAIN, GAIN), covariance(root, GAIN, OFFSET)
    oo = covariance(root, OFFSET, OFFSET)
    variances = (covariance(root, SOC, SOC), gg, oo)
    with_gain = (covariance(root, SOC, GAIN), gg, go)
    with_offset = (covariance(root, SOC, OFFSET), go, oo)
    offset_prior = config.offset_c**2 + NOMINAL_OFFSET_STD_C**2
    for i in range(3):
        out.lean[i] = out.first[i] = out.second[i] = 0.0
    total = error_total = 0.0
    for kind in range(4):
        gain, noise, odds, error_odds = _hypothesis(config, kind)
        gap, spread = gain - x[GAIN], gg + noise
        evidence = _weigh(gap, spread, gain - 1, config.capacity_ratio**2 + noise)
        offset_gap = -x[OFFSET] - go * gap / spread
        offset_spread = oo - go**2 / spread + NOMINAL_OFFSET_STD_C**2
        no_offset = config.nominal_odds * _weigh(offset_gap, offset_spread, 0.0, offset_prior)
        # The filter's noise is set high, and it knows the gain better than it says. For the
        # error its evidence counts twice, or a sound cell would be doubted long after it is known.
        weight, error_weight = odds * evidence, error_odds * evidence**2
        total += weight * (1 + no_offset)
        error_total += error_weight * (1 + no_offset)
        for i in range(3):
            moved, variance = with_gain[i] * gap / spread, variances[i] - with_gain[i] ** 2 / spread
            shared = with_offset[i] - with_gain[i] * go / spread
            further = moved + shared * offset_gap / offset_spread
            narrower = variance - shared**2 / offset_spread
            out.lean[i] += weight * (moved + no_offset * further)
            out.first[i] += error_weight * (moved + no_offset * further)
            out.second[i] += error_weight * (
                moved**2 + variance + no_offset * (further**2 + narrower)
            )
    for i in range(3):
        out.lean[i] /= total
        out.first[i] /= error_total
        out.second[i] /= error_total


@compiled
def _squared_error(belief: Record, i: int) -> float:
    lean = belief.lean[i]
    return float(max(belief.second[i] - 2 * lean * belief.first[i] + lean**2, 0.0))


@compiled
def believe(config: Record, cell: Record, out: Record) -> None:
    """Fill a BELIEF record."""
    _mix(config, cell, out)
    x, lean = cell.x, out.lean
    out.soc, out.gain, out.offset = x[SOC] + lean[0], x[GAIN] + lean[1], x[OFFSET] + lean[2]
    # A worn cell's curve is no longer its profile's, except at the two ends that define SOC.
    worn = config.wear_shift * max(1 - 1 / out.gain, 0.0) * max(4 * out.soc * (1 - out.soc), 0.0)
    out.soc_std = math.sqrt(_squared_error(out, 0) + worn**2)
    out.gain_std = math.sqrt(_squared_error(out, 1))
    out.offset_std = math.sqrt(_squared_error(out, 2))
