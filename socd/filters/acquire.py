"""Starting a cell, and finding its SOC from one voltage when little is known."""

import math

from socd.filters.factor import covariance, widen
from socd.filters.linearise import rest_v
from socd.filters.state import BIAS, FAST_V, GAIN, HYSTERESIS, OFFSET, RESISTANCE, SLOW_V, SOC, N
from socd.jit import compiled
from socd.model.circuit import at_temperature, look_up, overpotential_v
from socd.model.tables import Record

# The deviation of an SOC about which nothing is known.
UNKNOWN_STD = 0.5
HYSTERESIS_STD = 0.5
GRID_POINTS = 400
# A voltage that no SOC explains within this many deviations is taken for a spike.
EXPLAINED = 5.0


@compiled
def forget(
    model: Record, config: Record, load: Record, cell: Record, scratch: Record, soc_std: float
) -> None:
    """Drop what is known of the recent past, and widen SOC. What was learned is kept."""
    for i in (HYSTERESIS, FAST_V, SLOW_V, BIAS):
        for j in range(N):
            cell.root[i, j] = 0.0
    cell.x[FAST_V] = cell.x[SLOW_V] = cell.x[BIAS] = 0.0
    noise, history_c = scratch.noise, config.history_c + abs(load.current_c)
    noise[SOC], noise[HYSTERESIS], noise[BIAS] = soc_std, HYSTERESIS_STD, 1.0
    noise[FAST_V] = 0.3 * history_c * at_temperature(model.quick_volts_per_c, load)
    noise[SLOW_V] = history_c * at_temperature(model.slow_volts_per_c, load)
    noise[RESISTANCE] = noise[OFFSET] = noise[GAIN] = 0.0
    widen(cell, scratch)
    cell.acquired = False
    cell.agreed_s = cell.disagreed_s = cell.disagreed = 0.0


@compiled
def start(
    model: Record,
    config: Record,
    load: Record,
    cell: Record,
    scratch: Record,
    soc: float,
    soc_std: float,
) -> None:
    """Eq. 11: a cell that is taken to match its profile."""
    for i in range(N):
        cell.x[i] = 0.0
        for j in range(N):
            cell.root[i, j] = 0.0
    cell.x[SOC], cell.x[RESISTANCE], cell.x[GAIN] = soc, 1.0, 1.0
    cell.root[RESISTANCE, RESISTANCE] = config.resistance_ratio
    cell.root[OFFSET, OFFSET] = config.offset_c
    cell.root[GAIN, GAIN] = config.capacity_ratio
    forget(model, config, load, cell, scratch, soc_std)
    cell.started = True


@compiled
def search(
    model: Record, config: Record, load: Record, cell: Record, voltage_v: float, noise_v: float
) -> tuple[float, float]:
    """The mean and deviation of SOC given this voltage, or NaN if no SOC explains it.

    Points drawn from a wide prior would straddle the whole curve and fit none of it.
    """
    x, root = cell.x, cell.root
    mean, std = min(max(x[SOC], 0.0), 1.0), root[SOC, SOC]
    low, high = max(mean - EXPLAINED * std, -0.01), min(mean + EXPLAINED * std, 1.01)
    spacing = (high - low) / GRID_POINTS
    fixed = noise_v**2 + config.mismatch_v**2
    fixed += covariance(root, FAST_V, FAST_V) + covariance(root, SLOW_V, SLOW_V)
    hysteresis, resistance = (
        covariance(root, HYSTERESIS, HYSTERESIS),
        covariance(root, RESISTANCE, RESISTANCE),
    )
    total = first = second = 0.0
    best, before_v = math.inf, rest_v(model, load, low - spacing, x[HYSTERESIS])
    for k in range(GRID_POINTS + 1):
        soc = low + k * spacing
        here_v = rest_v(model, load, soc, x[HYSTERESIS])
        overpotential = overpotential_v(model, load, soc)[0]
        variance = fixed + resistance * overpotential**2 + (here_v - before_v) ** 2
        variance += hysteresis * look_up(model.hysteresis_v, load, soc) ** 2
        variance += (config.ocv_ratio * look_up(model.error_v, load, soc)) ** 2
        variance += (config.ocv_shift * (here_v - before_v) / spacing) ** 2
        misfit = (voltage_v - here_v - x[RESISTANCE] * overpotential) ** 2 / variance
        misfit += ((soc - mean) / std) ** 2
        density = math.exp(-misfit / 2) / math.sqrt(variance)
        total, first, second = total + density, first + density * soc, second + density * soc**2
        best, before_v = min(best, misfit), here_v
    if best > EXPLAINED**2:
        return math.nan, math.nan
    return first / total, math.sqrt(max(second / total - (first / total) ** 2, spacing**2))
