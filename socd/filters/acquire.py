"""Starting a cell, starting it over, and finding its SOC from one voltage when little is known."""

import math

from socd.filters.curve_error import shape_error_v
from socd.filters.factor import covariance, observe, widen
from socd.filters.linearise import WIDE_STD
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
from socd.model.circuit import LOADED_C, at_temperature, look_up, overpotential_v, rest_v
from socd.model.tables import Record

# The deviation of an SOC about which nothing is known.
UNKNOWN_STD = 0.5
# A cell found under load has probably been under it for a while. Most cells are at either limit.
LOADED_HYSTERESIS, HYSTERESIS_STD = 0.7, 0.8
GRID_POINTS = 400
# A voltage that no SOC explains within this many deviations is taken for a spike.
EXPLAINED = 5.0
# A cell this full can only have got there by charging.
JUST_CHARGED_SOC = 0.985
# Chargers leave cells there, so a resting one is this much likelier to be found there.
FOUND_FULL_ODDS = 10.0
TRUSTED_EVERY_S = 1800.0


@compiled
def forget(
    model: Record, config: Record, load: Record, cell: Record, scratch: Record, soc_std: float
) -> None:
    """Drop what is known of the recent past, and widen SOC. What was learned is kept."""
    x, root, noise = cell.x, cell.root, scratch.noise
    for i in range(N):
        noise[i] = 0.0
        root[HYSTERESIS, i] = root[BRANCH_V, i] = root[SHAPE, i] = 0.0
    x[BRANCH_V] = x[SHAPE] = 0.0
    if abs(load.current_c) > LOADED_C:
        x[HYSTERESIS] = math.copysign(LOADED_HYSTERESIS, load.current_c)
    history_c = config.history_c + abs(load.current_c)
    noise[BRANCH_V] = history_c * at_temperature(model.slow_volts_per_c, load)
    noise[SOC], noise[HYSTERESIS], noise[SHAPE] = soc_std, HYSTERESIS_STD, 1.0
    widen(cell, scratch)
    cell.acquired = False
    cell.agreed_s = cell.disagreed_s = cell.disagreed = 0.0


@compiled
def remember(cell: Record) -> None:
    """Keep what has been learned so far, to fall back on."""
    cell.trusted_s = 0.0
    for i in range(LEVEL_V, N):
        cell.trusted[i] = cell.x[i]
        cell.trusted_std[i] = math.sqrt(covariance(cell.root, i, i))


@compiled
def _fall_back(cell: Record) -> None:
    root = cell.root
    for i in range(LEVEL_V, N):
        for j in range(N):
            root[i, j] = root[j, i] = 0.0
        cell.x[i], root[i, i] = cell.trusted[i], cell.trusted_std[i]


@compiled
def begin(config: Record, cell: Record, soc: float) -> None:
    """Eq. 11, for a cell that is taken to match its profile. `forget` must follow."""
    trusted, std = cell.trusted, cell.trusted_std
    trusted[LEVEL_V], std[LEVEL_V] = 0.0, config.level_v
    trusted[RESISTANCE], std[RESISTANCE] = 1.0, config.resistance_ratio
    trusted[OFFSET], std[OFFSET] = 0.0, config.offset_c
    trusted[GAIN], std[GAIN] = 1.0, config.capacity_ratio
    _fall_back(cell)
    for j in range(N):
        cell.root[SOC, j] = 0.0
    cell.x[SOC], cell.x[HYSTERESIS], cell.started = soc, 0.0, True


@compiled
def unlearn(config: Record, cell: Record) -> None:
    """Give up whatever was learned while the SOC was going wrong. `forget` must follow."""
    _fall_back(cell)
    # An estimate that drifted off by degrees was led there by its capacity or its offset.
    if cell.agreed_s > TRUSTED_EVERY_S and not cell.sudden:
        root = cell.root
        root[OFFSET, OFFSET] = max(root[OFFSET, OFFSET], config.offset_c / 10)
        root[GAIN, GAIN] = max(root[GAIN, GAIN], config.capacity_ratio / 3)
        # On a flat curve the level takes up a wrong SOC for hours before it disagrees.
        cell.x[LEVEL_V], root[LEVEL_V, LEVEL_V] = 0.0, config.level_v
        cell.trusted[LEVEL_V], cell.trusted_std[LEVEL_V] = 0.0, config.level_v


@compiled
def doubt_the_count(config: Record, cell: Record) -> None:
    """Capacity and offset have led the estimate far astray. `unlearn` must follow."""
    cell.trusted[OFFSET], cell.trusted_std[OFFSET] = 0.0, config.offset_c
    cell.trusted_std[GAIN], cell.overrun = config.capacity_ratio, 0.0


@compiled
def search(
    model: Record, config: Record, load: Record, cell: Record, voltage_v: float, variance: float
) -> tuple[float, float]:
    """The mean and deviation of SOC given this voltage, or NaN if no SOC explains it.

    Points drawn from a wide prior would straddle the whole curve and fit none of it.
    """
    x, root = cell.x, cell.root
    mean, std = min(max(x[SOC], 0.0), 1.0), root[SOC, SOC]
    low, high = max(mean - EXPLAINED * std, -0.01), min(mean + EXPLAINED * std, 1.003)
    spacing = (high - low) / GRID_POINTS
    variance += covariance(root, BRANCH_V, BRANCH_V) + covariance(root, LEVEL_V, LEVEL_V)
    hysteresis = covariance(root, HYSTERESIS, HYSTERESIS)
    resistance = covariance(root, RESISTANCE, RESISTANCE)
    total = first = second = 0.0
    resting = abs(load.current_c) <= LOADED_C
    best, before_v = math.inf, rest_v(model, load, low - spacing, x[HYSTERESIS])
    for k in range(GRID_POINTS + 1):
        soc = low + k * spacing
        here_v = rest_v(model, load, soc, x[HYSTERESIS])
        overpotential = overpotential_v(model, load, soc)[0]
        spread = variance + resistance * overpotential**2 + (here_v - before_v) ** 2
        spread += hysteresis * look_up(model.hysteresis_v, load, soc) ** 2
        # Without its shift along SOC, by which the steep bottom could explain any voltage.
        spread += shape_error_v(model, config, load, soc, 0.0) ** 2
        misfit = (voltage_v - here_v - x[LEVEL_V] - x[RESISTANCE] * overpotential) ** 2 / spread
        misfit += ((soc - mean) / std) ** 2
        density = math.exp(-misfit / 2) / math.sqrt(spread)
        density *= FOUND_FULL_ODDS if soc > JUST_CHARGED_SOC and resting else 1.0
        total, first, second = total + density, first + density * soc, second + density * soc**2
        best, before_v = min(best, misfit), here_v
    if best > EXPLAINED**2:
        return math.nan, math.nan
    mean = first / total
    if mean > JUST_CHARGED_SOC:
        x[HYSTERESIS] = 0.9
        for j in range(N):
            root[HYSTERESIS, j] *= 0.2
    return mean, math.sqrt(max(second / total - mean**2, spacing**2))


@compiled
def narrow(cell: Record, scratch: Record, soc: float, soc_std: float) -> None:
    """Give SOC this mean and deviation, if they are clearly surer than its own."""
    variance = covariance(cell.root, SOC, SOC)
    if variance > 1.2 * soc_std**2:
        # The one reading of SOC that leads from this mean and variance to those.
        ratio = variance / (variance - soc_std**2)
        reading = cell.x[SOC] + ratio * (soc - cell.x[SOC])
        observe(cell, scratch, SOC, reading, soc_std * math.sqrt(ratio))


@compiled
def keep_between_ends(cell: Record, scratch: Record) -> None:
    """Cut off the part of a wide doubt, taken as spread evenly, that lies beyond empty or full."""
    soc, std = cell.x[SOC], math.sqrt(covariance(cell.root, SOC, SOC))
    low, high = max(soc - math.sqrt(3) * std, 0.0), min(soc + math.sqrt(3) * std, 1.0)
    if std > WIDE_STD and high - low > WIDE_STD:
        narrow(cell, scratch, (low + high) / 2, (high - low) / math.sqrt(12))
