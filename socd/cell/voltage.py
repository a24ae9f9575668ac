"""The voltage that a hypothesis expects, and its regression on the state (Eqs. 4 and 18-23).

A place on the curve is given as `ahead`: the charge from the hypothesis's own.
"""

import math

from socd.cell import state as s
from socd.cell.load import SLOW, TILT, Load
from socd.cell.model import Model
from socd.cell.state import charge_to, soc_of
from socd.engine.catalogue import Points
from socd.engine.factor import clear
from socd.jit import compiled, inlined
from socd.jit.records import Floats
from socd.model.circuit import (
    at_temperature,
    locate,
    look_up,
    open_circuit_v,
    overpotential_v,
    rest_v,
)
from socd.model.tables import HIGHEST_SOC, LOWEST_SOC, OCV_POINTS, OCV_STEP

# The voltage is not linear in SOC, the shifts and the lead, which act through their sum.
NONLINEAR, UNSCENTED_KAPPA = 3, 1.0
BISECTIONS = 14


@compiled
def surface_of(load: Load, x: Floats, ahead: float) -> float:
    """Where on the profile's curve the cell reads its voltage."""
    soc = soc_of(x, ahead)
    shift = max(4 * soc * (1 - soc), 0.0) * (x[s.BOW] + x[s.TWIST] * (1 - 2 * soc))
    return float(soc + shift + load.surface_lead + x[s.SURFACE_LEAD] * load.lag_c[SLOW])


@compiled
def add_surface_jacobian(x: Floats, ahead: float, scale: float, jacobian: Floats) -> float:
    """Add a multiple of the derivative of `surface_of` by what places the curve along the count.

    Returns the same multiple of its derivative by the count.
    """
    soc = soc_of(x, ahead)
    bow, side = max(4 * soc * (1 - soc), 0.0), 1 - 2 * soc
    bent = 4 * side * (x[s.BOW] + x[s.TWIST] * side) - 2 * bow * x[s.TWIST] if bow else 0.0
    jacobian[s.BOW] += scale * bow
    jacobian[s.TWIST] += scale * bow * side
    jacobian[s.INVERSE_CAPACITY] += scale * (1 + bent) * (x[s.CHARGE] + ahead)
    jacobian[s.BASE_SOC] += scale * (1 + bent)
    return float(scale * (1 + bent) * x[s.INVERSE_CAPACITY])


@compiled
def _place_of(load: Load, x: Floats, ahead: float) -> float:
    """The surface's place among the knots, counted in knots."""
    lead = load.surface_lead + x[s.SURFACE_LEAD] * load.lag_c[SLOW]
    return float((x[s.CHARGE] + ahead + lead - s.FIRST_KNOT) / s.KNOT_STEP)


@compiled
def _hysteresis_knot(place: float) -> tuple[int, float]:
    return locate(place * (s.HYSTERESIS_KNOTS - 1) / (s.KNOTS - 1), s.HYSTERESIS_KNOTS)


@compiled
def _mode_v(model: Model, mode: int, surface: float) -> float:
    index, share = locate((min(surface, model.knee.soc) - LOWEST_SOC) / OCV_STEP, OCV_POINTS)
    return float((1 - share) * model.modes_v[index, mode] + share * model.modes_v[index + 1, mode])


@inlined
def _profile_v(model: Model, load: Load, x: Floats, surface: float) -> float:
    """The profile's curve with its hysteresis, bent towards this make's."""
    soc = min(surface, model.knee.soc) - load.surface_lead
    hysteresis = load.hysteresis + x[s.HYSTERESIS_ERROR]
    volts = rest_v(model.circuit, load, soc, hysteresis) + x[s.BIAS_V]
    for mode in range(s.MODES):
        volts += x[s.MODE + mode] * _mode_v(model, mode, surface)
    return float(volts)


@inlined
def _knots_v(load: Load, x: Floats, place: float) -> float:
    """What the knots add to that."""
    index, share = locate(place, s.KNOTS)
    volts = (1 - share) * x[s.CURVE_V + index] + share * x[s.CURVE_V + index + 1]
    index, share = _hysteresis_knot(place)
    half_v = (1 - share) * x[s.HYSTERESIS_V + index] + share * x[s.HYSTERESIS_V + index + 1]
    return float(volts + (load.hysteresis + x[s.HYSTERESIS_ERROR]) * half_v)


@compiled
def rest_voltage(model: Model, load: Load, x: Floats, ahead: float) -> float:
    """The learned curve. It stays flat under a knee, which says only that the cell is full."""
    volts = _profile_v(model, load, x, surface_of(load, x, ahead))
    return volts + _knots_v(load, x, _place_of(load, x, ahead))


@compiled
def knee_rise_v(model: Model, load: Load, x: Floats, ahead: float) -> float:
    """What the profile's knee adds to that, if it is put at the cell's own full."""
    soc = min(soc_of(x, ahead) - x[s.FULL_SHIFT], 1.0)
    plateau_v = open_circuit_v(model.circuit, load, min(soc, model.knee.soc))
    return open_circuit_v(model.circuit, load, soc) - plateau_v


@compiled
def regress(
    model: Model, load: Load, x: Floats, ahead: float, std: float
) -> tuple[float, float, float, float]:
    """Regress `rest_voltage` on cubature points, for a surface of this deviation.

    With the factor turned so that one column moves the surface, only one pair leaves the mean.
    Returns the mean, the slopes of the profile's part and of the knots', and the variance left.
    """
    points = model.method.points
    count = NONLINEAR + UNSCENTED_KAPPA * (points == Points.UNSCENTED)
    reach = 0.0 if points == Points.TANGENT else math.sqrt(count) * std
    surface, place = surface_of(load, x, ahead), _place_of(load, x, ahead)
    # A fitted curve's ripples are not real, and a filter would read SOC from them.
    to_end = max(min(surface / 2, abs(1 - surface)), model.settings.least_slope_span)
    span = max(reach, min(model.noise.slope_span, to_end))
    centre = _profile_v(model, load, x, surface)
    above = _profile_v(model, load, x, surface + span)
    below = _profile_v(model, load, x, surface - span)
    bend = ((above + below) / 2 - centre) * (reach / span) ** 2
    knots_slope_v = (_knots_v(load, x, place + 0.5) - _knots_v(load, x, place - 0.5)) / s.KNOT_STEP
    mean_v = centre + bend / count + _knots_v(load, x, place)
    return mean_v, (above - below) / (2 * span), knots_slope_v, bend**2 * (count - 1) / count**2


@compiled
def linearise(
    model: Model, load: Load, x: Floats, ahead: float, std: float, coarse: bool, jacobian: Floats
) -> tuple[float, float, float]:
    """Fill the derivative of `rest_voltage`. Returns the mean, slope over SOC and variance left.

    If `coarse`, what moves the profile's curve acts only at the knots.
    """
    volts, slope_v, knots_slope_v, unexplained = regress(model, load, x, ahead, std)
    surface, place = surface_of(load, x, ahead), _place_of(load, x, ahead)
    clear(jacobian)
    jacobian[s.CHARGE] = add_surface_jacobian(x, ahead, slope_v, jacobian) + knots_slope_v
    index, share = locate(place, s.KNOTS)
    if coarse and 0 < place < s.KNOTS - 1:
        # Another make's curve says nothing between the knots. Months of readings would outweigh
        # any prior, and slide the profile along to wherever its ripples fit best.
        jacobian[s.BOW] = jacobian[s.TWIST] = 0.0
        jacobian[s.INVERSE_CAPACITY] = jacobian[s.BASE_SOC] = 0.0
        for side in range(2):
            weight, knot = share if side else 1 - share, ahead + (side - share) * s.KNOT_STEP
            at, span = surface_of(load, x, knot), s.KNOT_STEP / 2
            rise_v = _profile_v(model, load, x, at + span) - _profile_v(model, load, x, at - span)
            add_surface_jacobian(x, knot, weight * rise_v / s.KNOT_STEP, jacobian)
            for mode in range(s.MODES):
                jacobian[s.MODE + mode] += weight * _mode_v(model, mode, at)
    else:
        for mode in range(s.MODES):
            jacobian[s.MODE + mode] = _mode_v(model, mode, surface)
    jacobian[s.CURVE_V + index], jacobian[s.CURVE_V + index + 1] = 1 - share, share
    jacobian[s.SURFACE_LEAD] = (slope_v + knots_slope_v) * load.lag_c[SLOW]
    jacobian[s.BIAS_V] = 1.0
    index, share = _hysteresis_knot(place)
    low, hysteresis = s.HYSTERESIS_V + index, load.hysteresis + x[s.HYSTERESIS_ERROR]
    jacobian[low], jacobian[low + 1] = (1 - share) * hysteresis, share * hysteresis
    # The curve is held flat under a knee, but the doubt that its hysteresis brings is not.
    half_v = look_up(model.circuit.hysteresis_v, load, surface - load.surface_lead)
    jacobian[s.HYSTERESIS_ERROR] = half_v + (1 - share) * x[low] + share * x[low + 1]
    return volts, max(slope_v + knots_slope_v / x[s.INVERSE_CAPACITY], 0.0), unexplained


@compiled
def overpotential(
    model: Model, load: Load, x: Floats, soc: float, jacobian: Floats
) -> tuple[float, float]:
    """What the load adds to the rest voltage, and its size as the errors see it. Fills its H.

    Resistance is taken at the mean: its slope over SOC is too poorly known to learn SOC from.
    """
    jacobian[s.RESISTANCE], size_v = overpotential_v(model.circuit, load, soc)
    jacobian[s.OFFSET_C] = -at_temperature(model.circuit.quick_volts_per_c, load)
    volts = jacobian[s.RESISTANCE] * x[s.RESISTANCE] + jacobian[s.OFFSET_C] * x[s.OFFSET_C]
    for k in range(s.TERMS):
        jacobian[s.TERM + k] = load.terms[k] * (2 * soc - 1 if k == TILT else 1.0)
        volts += jacobian[s.TERM + k] * x[s.TERM + k]
    size_v = max(size_v * x[s.RESISTANCE], abs(volts))
    size_v *= 1 + size_v / model.settings.heavy_load_v
    # In the cold the core's unknown temperature counts too.
    return volts, size_v * at_temperature(model.circuit.chill, load)


@compiled
def highest_soc(model: Model, x: Floats) -> float:
    """The most that a cell can be charged to. Without a knee the curve goes on beyond full."""
    return float(1 + x[s.FULL_SHIFT]) if model.has_knee else HIGHEST_SOC


@compiled
def find_charge(model: Model, load: Load, x: Floats, voltage_v: float) -> float:
    """How far ahead the learned curve has this voltage."""
    low, high = charge_to(x, LOWEST_SOC), charge_to(x, highest_soc(model, x))
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if rest_voltage(model, load, x, middle) < voltage_v:
            low = middle
        else:
            high = middle
    return (low + high) / 2
