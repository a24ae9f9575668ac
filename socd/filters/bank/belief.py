"""What the bank as a whole says of the typical cell."""

import math

import numpy as np

from socd.filters.bank.state import (
    BOTTOM,
    CHARGE,
    FAMILIES,
    GAIN,
    HIDDEN,
    HYSTERESIS,
    OFFSET,
    POOR_SENSOR,
    TOP,
    USUAL,
    N,
    charge_to,
    soc_jacobian,
    soc_of,
)
from socd.filters.bank.voltage import (
    curve_jacobian,
    find_charge,
    load_response,
    regress,
)
from socd.filters.factor import clear, covariance, project
from socd.jit import compiled
from socd.model.circuit import overpotential_v, rest_v
from socd.model.tables import Floats, Record

# SOC between the ends, rated capacity over the charge between them, the offset in C, and the
# resistance over the profile's.
SHARE, PACE, BIAS, RATIO = range(4)
FIGURES = 4

BELIEF = np.dtype(
    [
        ("mean", "f8", (FIGURES,)),
        ("std", "f8", (FIGURES,)),
        ("hidden_c", "f8"),
        # Empty, and the way from there to full, on the profile's scale of SOC.
        ("empty", "f8"),
        ("span", "f8"),
        ("misfit", "?"),
        # Working space: each hypothesis's figures and variances, their sums, and the ends' H.
        ("figure", "f8", (FIGURES,)),
        ("variance", "f8", (FIGURES,)),
        ("first", "f8", (FIGURES,)),
        ("second", "f8", (FIGURES,)),
        ("story", "f8", (2 * FAMILIES,)),
        ("by_empty", "f8", (N,)),
        ("by_full", "f8", (N,)),
    ],
    align=True,
)
# A story counts in the estimate by this power of its weight, besides that weight.
LEAN = 3
# A lab profile does not fit once the hypotheses that trust it weigh less than this.
MISFIT_WEIGHT = 1e-3
LEAST_SPAN, LEAST_SLOPE_V, NEGLIGIBLE = 0.05, 0.1, 1e-5


@compiled
def _find_end(
    model: Record,
    config: Record,
    rest: Record,
    h: Record,
    volts: float,
    soc: float,
    by: Floats,
) -> float:
    """The charge to the end at this rest voltage, or if NaN at this SOC. Fills its derivative."""
    x = h.x
    if math.isnan(volts):
        end = TOP if soc else BOTTOM
        ahead = charge_to(x, soc + x[end])
        soc_jacobian(x, ahead, -1 / x[GAIN], by)
        by[end] = 1 / x[GAIN]
        return ahead
    # Full is reached by charging, and empty by discharging.
    rest.hysteresis = 2 * soc - 1 - x[HYSTERESIS]
    ahead = find_charge(model, config, rest, x, volts)
    _, slope_v, added_slope_v, _ = regress(model, config, rest, x, ahead, 0.0)
    curve_jacobian(model, config, rest, h, ahead, slope_v, added_slope_v, by)
    rise_v, by[HYSTERESIS] = max(by[CHARGE], LEAST_SLOPE_V), 0.0
    for i in range(N):
        by[i] /= -rise_v
    return ahead


@compiled
def _describe(
    model: Record,
    config: Record,
    bank: Record,
    probes: Record,
    h: Record,
    scratch: Record,
    out: Record,
) -> tuple[float, float]:
    """Fill one hypothesis's figures and variances, and return its empty and its span."""
    x, jacobian, rest = h.x, scratch.jacobian, probes.rest
    full_v = bank.top_v if math.isnan(config.full_v) else config.full_v
    full_v = rest_v(model, rest.load, 1.0, 1.0) if math.isnan(full_v) else full_v
    empty = _find_end(model, config, rest, h, config.empty_v, 0.0, out.by_empty)
    full = _find_end(model, config, rest, h, math.nan if model.flat else full_v, 1.0, out.by_full)
    whole = max(full - empty, LEAST_SPAN / x[GAIN])
    share = -empty / whole
    for i in range(N):
        jacobian[i] = ((1 - share) * out.by_empty[i] + share * out.by_full[i]) / whole
    out.figure[SHARE], out.variance[SHARE] = share, project(h.root, jacobian, scratch.loading, 0)
    for i in range(N):
        jacobian[i] = (out.by_full[i] - out.by_empty[i]) / whole**2
    out.figure[PACE], out.variance[PACE] = 1 / whole, project(h.root, jacobian, scratch.loading, 0)
    out.figure[BIAS], out.variance[BIAS] = x[OFFSET], covariance(h.root, OFFSET, OFFSET)
    clear(jacobian)
    learned_v = load_response(model, probes.pulse, x, 0.5, jacobian)[0]
    profile_v = min(overpotential_v(model, probes.pulse.load, 0.5)[0], -1e-6)
    out.figure[RATIO] = learned_v / profile_v
    out.variance[RATIO] = project(h.root, jacobian, scratch.loading, 0) / profile_v**2
    return soc_of(x, empty), x[GAIN] * whole


@compiled
def _story(h: Record) -> int:
    """What it says of the cell, and whether the pack was used in the last gap."""
    return int(2 * (USUAL if h.family == POOR_SENSOR else h.family) + (h.moved > 0.5))


@compiled
def believe(
    model: Record,
    config: Record,
    bank: Record,
    hs: Record,
    probes: Record,
    scratch: Record,
    out: Record,
) -> None:
    """Fill a BELIEF record.

    A rare story would bias the mean for every usual pack, so the estimate leans to the likeliest
    one. Its deviation is its RMS error under the true weights.
    """
    clear(out.mean)
    clear(out.first)
    clear(out.second)
    total = weights = out.hidden_c = out.empty = out.span = 0.0
    clear(out.story)
    own = 0.0
    for k in range(bank.count):
        out.story[_story(hs[k])] += hs[k].weight
        own += hs[k].weight * (not hs[k].loose)
    for k in range(bank.count):
        h = hs[k]
        # An SOC that was given is doubted only once a voltage could speak against it.
        if h.weight > NEGLIGIBLE and (bank.heard or not h.moved):
            empty, span = _describe(model, config, bank, probes, h, scratch, out)
            weight = h.weight * out.story[_story(h)] ** LEAN
            total, weights = total + weight, weights + h.weight
            out.hidden_c += weight * h.x[HIDDEN]
            out.empty, out.span = out.empty + weight * empty, out.span + weight * span
            for i in range(FIGURES):
                out.mean[i] += weight * out.figure[i]
                out.first[i] += h.weight * out.figure[i]
                out.second[i] += h.weight * (out.figure[i] ** 2 + out.variance[i])
    out.hidden_c, out.empty, out.span = out.hidden_c / total, out.empty / total, out.span / total
    for i in range(FIGURES):
        mean = out.mean[i] = out.mean[i] / total
        error = (out.second[i] - 2 * mean * out.first[i]) / weights + mean**2
        out.std[i] = math.sqrt(max(error, 1e-12))
    out.misfit = not config.generic and own < MISFIT_WEIGHT
