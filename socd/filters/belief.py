"""What to report of a cell, given that most cells and most sensors are close to nominal.

The filter runs with wide priors on capacity and offset, so that it can follow a worn cell or a
poor sensor. Used bare, those would let model error wander into a cell that is fine. Each
narrower prior is one more measurement on the wide posterior, and the hypotheses are averaged by
their evidence (the Savage-Dickey ratio), which costs far less than a filter for each.
"""

import math

import numpy as np

from socd.filters.factor import covariance
from socd.filters.state import GAIN, OFFSET, SOC
from socd.jit import compiled
from socd.model.tables import Record

BELIEF = np.dtype(
    [(name, "f8") for name in ("soc", "soc_std", "gain", "gain_std", "offset", "offset_std")]
)

NOMINAL_OFFSET_STD_C = 0.0005
# Keeps the odds finite, and stands for an infinitely vague measurement.
_VAGUE = 1e3


@compiled
def believe(config: Record, cell: Record, out: Record) -> None:
    """Fill a BELIEF record."""
    x, root = cell.x, cell.root
    ss, gg, oo = (
        covariance(root, SOC, SOC),
        covariance(root, GAIN, GAIN),
        covariance(root, OFFSET, OFFSET),
    )
    sg, so, go = (
        covariance(root, SOC, GAIN),
        covariance(root, SOC, OFFSET),
        covariance(root, GAIN, OFFSET),
    )
    gain_gap, offset_gap = 1 - x[GAIN], -x[OFFSET]
    total = soc = gain = offset = soc2 = gain2 = offset2 = 0.0
    for hypothesis in range(4):
        gain_var, offset_var, odds = _VAGUE, _VAGUE, 1.0
        if hypothesis & 1:
            gain_var, odds = config.nominal_ratio**2, odds * config.nominal_odds
        if hypothesis & 2:
            offset_var, odds = NOMINAL_OFFSET_STD_C**2, odds * config.nominal_odds
        a, b = gg + gain_var, oo + offset_var
        inverse = 1 / (a * b - go**2)
        by_gain = (b * gain_gap - go * offset_gap) * inverse
        by_offset = (a * offset_gap - go * gain_gap) * inverse
        before = (config.capacity_ratio**2 + gain_var) * (config.offset_c**2 + offset_var)
        misfit = gain_gap * by_gain + offset_gap * by_offset
        weight = odds * math.sqrt(before * inverse) * math.exp(-misfit / 2)
        d_soc = sg * by_gain + so * by_offset
        d_gain = gg * by_gain + go * by_offset
        d_offset = go * by_gain + oo * by_offset
        total += weight
        soc, gain, offset = soc + weight * d_soc, gain + weight * d_gain, offset + weight * d_offset
        soc2 += weight * (d_soc**2 - (b * sg**2 - 2 * go * sg * so + a * so**2) * inverse)
        gain2 += weight * (d_gain**2 - (b * gg**2 - 2 * gg * go**2 + a * go**2) * inverse)
        offset2 += weight * (d_offset**2 - (b * go**2 - 2 * oo * go**2 + a * oo**2) * inverse)
    soc, gain, offset = soc / total, gain / total, offset / total
    out.soc = x[SOC] + soc
    out.gain, out.offset = x[GAIN] + gain, x[OFFSET] + offset
    # A worn cell's curve is no longer its profile's, except at the two ends that define SOC.
    worn = config.wear_shift * max(1 - 1 / out.gain, 0.0) * max(4 * out.soc * (1 - out.soc), 0.0)
    out.soc_std = math.sqrt(max(ss + soc2 / total - soc**2, 0.0) + worn**2)
    out.gain_std = math.sqrt(max(gg + gain2 / total - gain**2, 0.0))
    out.offset_std = math.sqrt(max(oo + offset2 / total - offset**2, 0.0))
