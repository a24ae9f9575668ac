"""What the hypotheses together say of the typical cell."""

import math

from socd.cell import state as s
from socd.cell.coverage import unseen_loss
from socd.cell.load import Load
from socd.cell.model import Model
from socd.cell.state import Hypothesis, Mixture, charge_to, soc_jacobian, soc_of
from socd.cell.voltage import find_charge, knee_rise_v, linearise, overpotential, rest_voltage
from socd.engine.factor import MAX_STATES, clear, covariance, project
from socd.jit import compiled
from socd.jit.records import Floats, Record, array
from socd.model.circuit import locate, overpotential_v, rest_v
from socd.model.tables import ROOM_ROW

# SOC between the ends, the rated capacity over the charge between them, the sensor's offset and
# hidden drain, resistance over the profile's, and empty and the span to full on its scale of SOC.
SOC, INVERSE_CAPACITY, OFFSET_C, HIDDEN_DRAIN_C, RESISTANCE, EMPTY, SPAN, FIGURES = range(8)
ENERGY_STEPS = 40
# Guards against dividing by nothing, and against work on what cannot matter.
LEAST_SLOPE_V, NEGLIGIBLE = 0.1, 1e-5


class Belief(Record):
    mean: Floats = array(FIGURES)
    std: Floats = array(FIGURES)
    # The integral of the learned curve, from empty to even steps of SOC.
    energy_v: Floats = array(ENERGY_STEPS + 1)
    profile_misfit: bool
    # Working space: one hypothesis's figures, their moments, the weights of groups, the ends' H.
    figure: Floats = array(FIGURES)
    variance: Floats = array(FIGURES)
    first_moment: Floats = array(FIGURES)
    second_moment: Floats = array(FIGURES)
    group_weights: Floats = array(2 * s.FAMILIES)
    by_empty: Floats = array(MAX_STATES)
    by_full: Floats = array(MAX_STATES)
    rest: Load


@compiled
def find_end(model: Model, rest: Load, h: Hypothesis, volts: float, end: int, by: Floats) -> float:
    """The charge to empty (0) or full (1), at this rest voltage or if NaN at the cell's own.

    Fills its derivative.
    """
    x = h.x
    if math.isnan(volts):
        shift = s.FULL_SHIFT if end else s.EMPTY_SHIFT
        ahead = charge_to(x, end + x[shift])
        soc_jacobian(x, ahead, -1 / x[s.INVERSE_CAPACITY], by)
        by[shift] = 1 / x[s.INVERSE_CAPACITY]
        return ahead
    # Full is reached by charging, and empty by discharging.
    rest.hysteresis = 2 * end - 1 - x[s.HYSTERESIS_ERROR]
    ahead = find_charge(model, rest, x, volts)
    linearise(model, rest, x, ahead, 0.0, h.generic, by)
    rise_v, by[s.HYSTERESIS_ERROR] = max(by[s.CHARGE], LEAST_SLOPE_V), 0.0
    for i in range(s.N):
        by[i] /= -rise_v
    return ahead


@compiled
def _describe(model: Model, mixture: Mixture, h: Hypothesis, full_v: float, out: Belief) -> None:
    """Fill one hypothesis's figures and their variances."""
    x, scratch, figure, variance = h.x, mixture.scratch, out.figure, out.variance
    empty = find_end(model, out.rest, h, model.empty_v, 0, out.by_empty)
    full = find_end(model, out.rest, h, full_v, 1, out.by_full)
    whole = max(full - empty, s.LEAST_SPAN / x[s.INVERSE_CAPACITY])
    soc = -empty / whole
    for i in range(s.N):
        scratch.jacobian[i] = ((1 - soc) * out.by_empty[i] + soc * out.by_full[i]) / whole
    figure[SOC], variance[SOC] = soc, project(h.root, scratch, 0)
    for i in range(s.N):
        scratch.jacobian[i] = (out.by_full[i] - out.by_empty[i]) / whole**2
    figure[INVERSE_CAPACITY], variance[INVERSE_CAPACITY] = 1 / whole, project(h.root, scratch, 0)
    figure[OFFSET_C], variance[OFFSET_C] = x[s.OFFSET_C], covariance(h.root, s.OFFSET_C, s.OFFSET_C)
    figure[HIDDEN_DRAIN_C] = x[s.HIDDEN_DRAIN_C]
    clear(scratch.jacobian)
    profile_v = min(overpotential_v(model.circuit, model.pulse, 0.5)[0], -1e-6)
    figure[RESISTANCE] = overpotential(model, model.pulse, x, 0.5, scratch.jacobian)[0] / profile_v
    variance[RESISTANCE] = project(h.root, scratch, 0) / profile_v**2
    figure[EMPTY], figure[SPAN] = soc_of(x, empty), x[s.INVERSE_CAPACITY] * whole


@compiled
def _group(h: Hypothesis) -> int:
    """What it says of the cell, and whether it holds that the SOC has jumped."""
    return 2 * (s.USUAL if h.family == s.POOR_SENSOR else h.family) + int(h.rival_share > 0.5)


@compiled
def believe(model: Model, mixture: Mixture, told: bool, out: Belief) -> None:
    """A rare case would bias the mean for every usual pack, so the figures lean to the likeliest.

    Their deviations are RMS errors under the true weights. An SOC that was `told` is between the
    cell's own ends, wherever those are.
    """
    hs, out.rest.row = mixture.hypotheses, ROOM_ROW
    full_v = mixture.charged_to_v if math.isnan(model.full_v) else model.full_v
    full_v = rest_v(model.circuit, out.rest, 1.0, 1.0) if math.isnan(full_v) else full_v
    for i in range(FIGURES):
        out.mean[i] = out.first_moment[i] = out.second_moment[i] = 0.0
    clear(out.group_weights)
    leaning = total = own_make = 0.0
    for k in range(mixture.count):
        out.group_weights[_group(hs[k])] += hs[k].weight
        own_make += hs[k].weight * (not hs[k].generic)
    out.profile_misfit = not model.prior.generic and own_make < model.settings.misfit_weight
    for k in range(mixture.count):
        h = hs[k]
        # An SOC that was given is doubted only once a voltage could speak against it.
        if h.weight > NEGLIGIBLE and (mixture.anchored or not h.rival_share):
            _describe(model, mixture, h, math.nan if model.has_knee else full_v, out)
            weight = h.weight * out.group_weights[_group(h)] ** model.settings.lean
            leaning, total = leaning + weight, total + h.weight
            for i in range(FIGURES):
                out.mean[i] += weight * out.figure[i]
                out.first_moment[i] += h.weight * out.figure[i]
                out.second_moment[i] += h.weight * (out.figure[i] ** 2 + out.variance[i])
    for i in range(FIGURES):
        mean = out.mean[i] = out.mean[i] / leaning
        error = (out.second_moment[i] - 2 * mean * out.first_moment[i]) / total + mean**2
        out.std[i] = math.sqrt(max(error, 1e-12))
    loss, soc = unseen_loss(model, mixture), out.mean[SOC]
    out.std[INVERSE_CAPACITY] = math.hypot(
        out.std[INVERSE_CAPACITY], loss * out.mean[INVERSE_CAPACITY]
    )
    out.std[SOC] = math.hypot(
        out.std[SOC], loss * (not told) * (soc if model.has_knee else 1 - soc)
    )
    integrate_curve(model, hs[0].x, out)


@compiled
def integrate_curve(model: Model, x: Floats, out: Belief) -> None:
    """Fill `energy_v` from the curve of this state, midway in its hysteresis."""
    out.rest.hysteresis = -x[s.HYSTERESIS_ERROR]
    for k in range(ENERGY_STEPS):
        ahead = charge_to(x, out.mean[EMPTY] + out.mean[SPAN] * (k + 0.5) / ENERGY_STEPS)
        volts = rest_voltage(model, out.rest, x, ahead) + knee_rise_v(model, out.rest, x, ahead)
        out.energy_v[k + 1] = out.energy_v[k] + volts / ENERGY_STEPS


@compiled
def energy_below_v(belief: Belief, soc: float) -> float:
    """Watt-hours per amp-hour of capacity, from empty to this SOC."""
    index, share = locate(soc * ENERGY_STEPS, ENERGY_STEPS + 1)
    return float((1 - share) * belief.energy_v[index] + share * belief.energy_v[index + 1])
