"""The predicted voltage and its regression on the state (Eqs. 18-23)."""

import math

from socd.filters.catalogue import Points
from socd.filters.curve_error import TOP_SOC, on_standby, shape_error_v, top_shift
from socd.filters.state import (
    BRANCH_V,
    GAIN,
    HYSTERESIS,
    LEVEL_V,
    OFFSET,
    RESISTANCE,
    SHAPE,
    SOC,
    N,
)
from socd.jit import compiled
from socd.model.circuit import at_temperature, look_up, overpotential_v, rest_v
from socd.model.tables import Record

UNSCENTED_KAPPA = 1.0
# Above this deviation of SOC, two points would straddle the curve's features and misjudge it.
WIDE_STD, WIDE_POINTS = 0.015, 8
# Beyond those points their line misses the curve by more, and the true SOC may lie there.
TAILS = 1.5
# Points further out would find the steep ends, and lend their slope to a flat middle. So they
# also go only these shares of the way to empty and to full.
MAX_REACH, TOWARDS_EMPTY, TOWARDS_FULL = 0.2, 0.7, 0.85
# The least span of a slope, which applies at the steep top of the curve.
MIN_SLOPE_SPAN = 0.003
# The model's error grows faster than the overpotential does: twice as fast at this one.
HEAVY_V = 1.0
# Until the voltage has agreed for this long, the estimate may still be finding its place.
SETTLED_S = 600.0
HELD_SLOPE_S = 48 * 3600.0


@compiled
def regress(
    model: Record, config: Record, load: Record, soc: float, soc_std: float, hysteresis: float
) -> tuple[float, float, float]:
    """Return the rest voltage's mean, its slope, and the variance that no line explains.

    Of the 2N points two move SOC, and the others see the voltage at the mean.
    """
    count = N + UNSCENTED_KAPPA if config.points == Points.UNSCENTED else float(N)
    reach = 0.0 if config.points == Points.TANGENT else math.sqrt(count) * soc_std
    centre = rest_v(model, load, soc, hysteresis)
    above = rest_v(model, load, soc + reach, hysteresis)
    below = rest_v(model, load, soc - reach, hysteresis)
    bend = (above + below) / 2 - centre
    # A fitted curve's ripples are not real, and a filter would read SOC from them.
    least = min(config.slope_span, max(1 - soc - load.surface_lead, MIN_SLOPE_SPAN))
    if reach < least:
        reach = least
        above = rest_v(model, load, soc + reach, hysteresis)
        below = rest_v(model, load, soc - reach, hysteresis)
    return centre + bend / count, (above - below) / (2 * reach), bend**2 * (count - 1) / count**2


@compiled
def regress_widely(
    model: Record, config: Record, load: Record, soc: float, soc_std: float, hysteresis: float
) -> tuple[float, float, float]:
    """The same, from points spread evenly over where SOC may be.

    Their mean moves with SOC as their slope says it will. If it did not, a small error would
    never be answered, and would push the estimate to the end of a plateau.
    """
    surface = min(max(soc + load.surface_lead, 0.0), 1.0)
    reach = min(max(math.sqrt(3) * soc_std, config.slope_span), MAX_REACH)
    low, high = -min(reach, TOWARDS_EMPTY * surface), min(reach, TOWARDS_FULL * (1 - surface))
    middle, spacing = (low + high) / 2, (high - low) / WIDE_POINTS
    mean_v = moment = squares = spread = 0.0
    for k in range(WIDE_POINTS):
        away = spacing * (k - (WIDE_POINTS - 1) / 2)
        volts = rest_v(model, load, soc + middle + away, hysteresis)
        mean_v, moment = mean_v + volts / WIDE_POINTS, moment + volts * away
        squares, spread = squares + volts**2, spread + away**2
    slope = moment / spread
    unexplained = (squares - slope * moment) / WIDE_POINTS - mean_v**2
    return mean_v - slope * middle, slope, max(unexplained, 0.0)


@compiled
def linearise(
    model: Record,
    config: Record,
    load: Record,
    cell: Record,
    scratch: Record,
    soc: float,
    soc_std: float,
    dt_s: float,
) -> tuple[float, float]:
    """Fill the Jacobian about the given SOC; return the voltage and the unexplained variance.

    Resistance is taken at the mean: its slope over SOC is too poorly known to learn SOC from.
    """
    x, jacobian, hysteresis = cell.x, scratch.jacobian, cell.x[HYSTERESIS]
    wide = soc_std > WIDE_STD and config.points != Points.TANGENT
    if wide:
        mean_v, slope, unexplained = regress_widely(model, config, load, soc, soc_std, hysteresis)
        if model.flat and cell.agreed_s > SETTLED_S and on_standby(load, cell):
            # The cell has not moved, only the estimate. A slope that fell as it did would turn the
            # gain's sign, and a voltage above the model's would drive it down the whole plateau.
            slope = max(slope, cell.slope_v / (1 + dt_s / HELD_SLOPE_S))
    else:
        mean_v, slope, unexplained = regress(model, config, load, soc, soc_std, hysteresis)
    overpotential, size = overpotential_v(model, load, soc)
    # The load as the errors see it. In the cold the core's unknown temperature counts too.
    size *= x[RESISTANCE]
    cell.load_v = size * (1 + size / HEAVY_V) * at_temperature(model.chill, load)
    shape_v = shape_error_v(model, config, load, soc, slope)
    jacobian[SOC] = cell.slope_v = slope
    jacobian[HYSTERESIS] = look_up(model.hysteresis_v, load, soc)
    jacobian[BRANCH_V] = jacobian[LEVEL_V] = 1.0
    lasting_v = config.shape_load_ratio * cell.mean_load_v
    # Where a wide line misses the curve, it goes on missing it until SOC moves.
    jacobian[SHAPE] = math.sqrt(shape_v**2 + lasting_v**2 + wide * TAILS**2 * unexplained)
    jacobian[RESISTANCE] = overpotential
    jacobian[OFFSET] = -at_temperature(model.quick_volts_per_c, load)
    jacobian[GAIN] = 0.0
    if soc > TOP_SOC:
        unexplained += (top_shift(model, config, load, cell, soc) * slope) ** 2
    voltage_v = mean_v + slope * (x[SOC] - soc)
    for i in range(BRANCH_V, N):
        voltage_v += jacobian[i] * x[i]
    return voltage_v, unexplained


@compiled
def whiten(cell: Record, scratch: Record, noise_v: float) -> float:
    """Fill the loading H S / sigma, the last row of W in Eq. 26, and return its length."""
    root, jacobian, loading = cell.root, scratch.jacobian, scratch.loading
    total = 0.0
    for j in range(N):
        value = 0.0
        for i in range(N):
            value += jacobian[i] * root[i, j]
        loading[j] = value / noise_v
        total += loading[j] ** 2
    return math.sqrt(total)
