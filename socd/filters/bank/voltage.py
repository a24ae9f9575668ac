"""The voltage that a hypothesis expects, and its regression on the state (Eqs. 4 and 18-23).

A place on the curve is given as `ahead`: the charge from the hypothesis's own, in rated capacities.
"""

import math

from socd.filters.bank import state as s
from socd.filters.bank.drive import SLOW, TILT
from socd.filters.bank.state import OFFSET, RESISTANCE, TERM, TERMS, charge_to, soc_of, top_of
from socd.filters.catalogue import Points
from socd.filters.factor import clear
from socd.jit import compiled
from socd.model.circuit import at_temperature, locate, look_up, overpotential_v, rest_v
from socd.model.tables import LOWEST_SOC, OCV_POINTS, OCV_STEP, Floats, Record

# Beyond this a flat curve is taken to stay flat. Where its top knee lies depends on the cell and
# on how the charge ended, so the knee says only "full" (see full.py).
KNEE_SOC = 0.96
# The voltage is not linear in SOC, the shifts and the lead, which act through their sum.
NONLINEAR, UNSCENTED_KAPPA = 3, 1.0
# The least span of a slope, which applies at the ends of the curve.
MIN_SLOPE_SPAN = 0.004
# The model's error grows faster than the overpotential does: twice as fast at this one.
HEAVY_V = 1.0


@compiled
def _shapes(soc: float) -> tuple[float, float]:
    """The bow and the twist."""
    bow = max(4 * soc * (1 - soc), 0.0)
    return bow, bow * (1 - 2 * soc)


@compiled
def surface_of(drive: Record, x: Floats, ahead: float) -> float:
    """Where on the profile's curve the cell reads its voltage."""
    soc = soc_of(x, ahead)
    bow, twist = _shapes(soc)
    shift = x[s.BOW] * bow + x[s.TWIST] * twist
    return float(soc + shift + drive.load.surface_lead + x[s.LEAD] * drive.lag_c[SLOW])


@compiled
def _place_of(drive: Record, x: Floats, ahead: float) -> float:
    """The same among the knots, counted in knots."""
    lead = drive.load.surface_lead + x[s.LEAD] * drive.lag_c[SLOW]
    return float((x[s.CHARGE] + ahead + lead - s.FIRST_KNOT) / s.KNOT_STEP)


@compiled
def _mode_v(model: Record, config: Record, mode: int, surface: float) -> float:
    surface = min(surface, KNEE_SOC) if model.flat else surface
    index, share = locate((surface - LOWEST_SOC) / OCV_STEP, OCV_POINTS)
    return float(
        (1 - share) * config.modes_v[index, mode] + share * config.modes_v[index + 1, mode]
    )


@compiled
def _profile_v(model: Record, config: Record, drive: Record, x: Floats, surface: float) -> float:
    """The profile's curve with its hysteresis, bent towards this make's."""
    soc = (min(surface, KNEE_SOC) if model.flat else surface) - drive.load.surface_lead
    volts = rest_v(model, drive.load, soc, drive.hysteresis + x[s.HYSTERESIS]) + x[s.LEVEL_V]
    for mode in range(s.MODES):
        volts += x[s.MODE + mode] * _mode_v(model, config, mode, surface)
    return float(volts)


@compiled
def _gap_knot(place: float) -> tuple[int, float]:
    return locate(place * (s.HYSTERESIS_KNOTS - 1) / (s.KNOTS - 1), s.HYSTERESIS_KNOTS)


@compiled
def _added_v(drive: Record, x: Floats, place: float) -> float:
    """What the knots add to that."""
    index, share = locate(place, s.KNOTS)
    volts = (1 - share) * x[s.CURVE + index] + share * x[s.CURVE + index + 1]
    index, share = _gap_knot(place)
    gap_v = (1 - share) * x[s.GAP + index] + share * x[s.GAP + index + 1]
    return float(volts + (drive.hysteresis + x[s.HYSTERESIS]) * gap_v)


@compiled
def curve_v(model: Record, config: Record, drive: Record, x: Floats, ahead: float) -> float:
    """The learned rest voltage."""
    volts = _profile_v(model, config, drive, x, surface_of(drive, x, ahead))
    return volts + _added_v(drive, x, _place_of(drive, x, ahead))


@compiled
def regress(
    model: Record, config: Record, drive: Record, x: Floats, ahead: float, std: float
) -> tuple[float, float, float, float]:
    """Regress the curve on cubature points, for a surface of this deviation.

    With the factor turned so that one column moves the surface, only one pair leaves the mean.
    Returns the mean, the slopes of the profile's part and of the knots', and the variance left.
    """
    count = NONLINEAR + UNSCENTED_KAPPA * (config.points == Points.UNSCENTED)
    reach = 0.0 if config.points == Points.TANGENT else math.sqrt(count) * std
    surface, place = surface_of(drive, x, ahead), _place_of(drive, x, ahead)
    # A fitted curve's ripples are not real, and a filter would read SOC from them.
    least = min(config.slope_span, max(min(surface / 2, abs(1 - surface)), MIN_SLOPE_SPAN))
    span = max(reach, least)
    centre = _profile_v(model, config, drive, x, surface)
    above = _profile_v(model, config, drive, x, surface + span)
    below = _profile_v(model, config, drive, x, surface - span)
    bend = ((above + below) / 2 - centre) * (reach / span) ** 2
    added_slope = (_added_v(drive, x, place + 0.5) - _added_v(drive, x, place - 0.5)) / s.KNOT_STEP
    mean_v = centre + bend / count + _added_v(drive, x, place)
    return mean_v, (above - below) / (2 * span), added_slope, bend**2 * (count - 1) / count**2


@compiled
def find_charge(model: Record, config: Record, drive: Record, x: Floats, voltage_v: float) -> float:
    """How far ahead the learned curve has this voltage, by bisection."""
    low, high = charge_to(x, LOWEST_SOC), charge_to(x, top_of(model, x))
    for _ in range(14):
        middle = (low + high) / 2
        if curve_v(model, config, drive, x, middle) < voltage_v:
            low = middle
        else:
            high = middle
    return float((low + high) / 2)


@compiled
def load_response(
    model: Record, drive: Record, x: Floats, soc: float, jacobian: Floats
) -> tuple[float, float]:
    """The learned overpotential, and its size as the errors see it. Fills its part of H.

    Resistance is taken at the mean: its slope over SOC is too poorly known to learn SOC from.
    """
    jacobian[RESISTANCE], size_v = overpotential_v(model, drive.load, soc)
    for k in range(TERMS):
        jacobian[TERM + k] = drive.terms[k]
    jacobian[TERM + TILT] *= 2 * soc - 1
    jacobian[OFFSET] = -at_temperature(model.quick_volts_per_c, drive.load)
    volts = jacobian[RESISTANCE] * x[RESISTANCE] + jacobian[OFFSET] * x[OFFSET]
    for k in range(TERM, TERM + TERMS):
        volts += jacobian[k] * x[k]
    size_v = max(size_v * x[RESISTANCE], abs(volts))
    # In the cold the core's unknown temperature counts too.
    return volts, size_v * (1 + size_v / HEAVY_V) * at_temperature(model.chill, drive.load)


@compiled
def add_by_surface(x: Floats, ahead: float, scale: float, jacobian: Floats) -> float:
    """Add a multiple of the derivative of `surface_of` by what places the curve along the count.

    Returns the same multiple of its derivative by the count.
    """
    soc, step = soc_of(x, ahead), 0.01
    (bow, twist), above, below = _shapes(soc), _shapes(soc + step), _shapes(soc - step)
    bent = (x[s.BOW] * (above[0] - below[0]) + x[s.TWIST] * (above[1] - below[1])) / (2 * step)
    jacobian[s.BOW] += scale * bow
    jacobian[s.TWIST] += scale * twist
    jacobian[s.GAIN] += scale * (1 + bent) * (x[s.CHARGE] + ahead)
    jacobian[s.BASE] += scale * (1 + bent)
    return float(scale * (1 + bent) * x[s.GAIN])


@compiled
def surface_jacobian(drive: Record, x: Floats, ahead: float, jacobian: Floats) -> None:
    """Fill the derivative of `surface_of` by the state."""
    clear(jacobian)
    jacobian[s.CHARGE], jacobian[s.LEAD] = (
        add_by_surface(x, ahead, 1.0, jacobian),
        drive.lag_c[SLOW],
    )


@compiled
def curve_jacobian(
    model: Record,
    config: Record,
    drive: Record,
    h: Record,
    ahead: float,
    slope_v: float,
    added_slope_v: float,
    jacobian: Floats,
) -> None:
    """Fill the derivative of `curve_v`, by the slopes of `regress`."""
    x, surface, place = h.x, surface_of(drive, h.x, ahead), _place_of(drive, h.x, ahead)
    clear(jacobian)
    jacobian[s.CHARGE] = add_by_surface(x, ahead, slope_v, jacobian) + added_slope_v
    jacobian[s.LEAD] = (slope_v + added_slope_v) * drive.lag_c[SLOW]
    jacobian[s.LEVEL_V] = 1.0
    for mode in range(s.MODES):
        jacobian[s.MODE + mode] = _mode_v(model, config, mode, surface)
    index, share = locate(place, s.KNOTS)
    jacobian[s.CURVE + index], jacobian[s.CURVE + index + 1] = 1 - share, share
    if h.loose and 0 < place < s.KNOTS - 1:
        # Another make's curve says nothing between the knots. Months of readings would outweigh
        # any prior, and slide the profile along to wherever its ripples fit best.
        for k in range(s.MODE, s.TWIST + 1):
            jacobian[k] = 0.0
        jacobian[s.GAIN] = jacobian[s.BASE] = 0.0
        for side in range(2):
            weight, knot = share if side else 1 - share, ahead + (side - share) * s.KNOT_STEP
            at, span = surface_of(drive, x, knot), s.KNOT_STEP / 2
            rise_v = _profile_v(model, config, drive, x, at + span)
            rise_v -= _profile_v(model, config, drive, x, at - span)
            add_by_surface(x, knot, weight * rise_v / (2 * span), jacobian)
            for mode in range(s.MODES):
                jacobian[s.MODE + mode] += weight * _mode_v(model, config, mode, at)
    index, share = _gap_knot(place)
    low, high, hysteresis = s.GAP + index, s.GAP + index + 1, drive.hysteresis + x[s.HYSTERESIS]
    jacobian[low], jacobian[high] = (1 - share) * hysteresis, share * hysteresis
    gap_v = look_up(model.hysteresis_v, drive.load, surface - drive.load.surface_lead)
    jacobian[s.HYSTERESIS] = gap_v + (1 - share) * x[low] + share * x[high]
