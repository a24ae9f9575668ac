"""The predicted voltage and its regression on the state (Eqs. 18-23)."""

import math

from socd.filters.catalogue import Points
from socd.filters.state import BIAS, FAST_V, GAIN, HYSTERESIS, OFFSET, RESISTANCE, SLOW_V, SOC, N
from socd.jit import compiled
from socd.model.circuit import at_temperature, look_up, open_circuit_v, overpotential_v
from socd.model.tables import Record

# The tangent is a secant over this much SOC, since the tables have corners.
TANGENT_STEP = 1e-3
UNSCENTED_KAPPA = 1.0


@compiled
def rest_v(model: Record, load: Record, soc: float, hysteresis: float) -> float:
    """The part of Eq. 4 that tells of SOC."""
    return open_circuit_v(model, load, soc) + hysteresis * look_up(model.hysteresis_v, load, soc)


@compiled
def regress(
    model: Record, config: Record, load: Record, soc: float, soc_std: float, hysteresis: float
) -> tuple[float, float, float]:
    """Return the rest voltage's mean, its slope, and the variance that no line explains.

    Of the 2N points two move SOC, and the others see the voltage at the mean.
    """
    count = N + UNSCENTED_KAPPA if config.points == Points.UNSCENTED else float(N)
    tangent = config.points == Points.TANGENT
    reach = TANGENT_STEP if tangent else math.sqrt(count) * soc_std
    centre = rest_v(model, load, soc, hysteresis)
    above = rest_v(model, load, soc + reach, hysteresis)
    below = rest_v(model, load, soc - reach, hysteresis)
    bend = 0.0 if tangent else (above + below) / 2 - centre
    return centre + bend / count, (above - below) / (2 * reach), bend**2 * (count - 1) / count**2


@compiled
def linearise(
    model: Record,
    config: Record,
    load: Record,
    cell: Record,
    scratch: Record,
    soc: float,
    soc_std: float,
) -> tuple[float, float]:
    """Fill the Jacobian about the given SOC; return the voltage and the unexplained variance.

    Resistance is taken at the mean: its slope over SOC is too poorly known to learn SOC from.
    """
    x, jacobian = cell.x, scratch.jacobian
    mean_v, slope, unexplained = regress(model, config, load, soc, soc_std, x[HYSTERESIS])
    overpotential, size = overpotential_v(model, load, soc)
    cell.load_v = x[RESISTANCE] * size
    error_v = config.ocv_ratio * look_up(model.error_v, load, soc)
    jacobian[SOC] = slope
    jacobian[HYSTERESIS] = look_up(model.hysteresis_v, load, soc)
    jacobian[FAST_V] = jacobian[SLOW_V] = 1.0
    jacobian[BIAS] = math.sqrt(error_v**2 + config.mismatch_v**2 + (config.ocv_shift * slope) ** 2)
    jacobian[RESISTANCE] = overpotential
    jacobian[OFFSET] = -at_temperature(model.quick_volts_per_c, load)
    jacobian[GAIN] = 0.0
    voltage_v = mean_v + slope * (x[SOC] - soc)
    for i in range(FAST_V, N):
        voltage_v += jacobian[i] * x[i]
    return voltage_v, unexplained


@compiled
def whiten(cell: Record, scratch: Record, noise_v: float) -> float:
    """Fill the loading H S / sigma, the last row of W in Eq. 26, and return its length."""
    total = 0.0
    for j in range(N):
        value = 0.0
        for i in range(N):
            value += scratch.jacobian[i] * cell.root[i, j]
        scratch.loading[j] = value / noise_v
        total += scratch.loading[j] ** 2
    return math.sqrt(total)
