"""The measurement update of one cell."""

import math

from socd.filters.acquire import UNKNOWN_STD, forget, search
from socd.filters.catalogue import Criterion
from socd.filters.criteria import solve_gain
from socd.filters.factor import correct
from socd.filters.linearise import linearise, whiten
from socd.filters.printed import correct_as_printed
from socd.filters.state import GAIN, HYSTERESIS, RESISTANCE, SOC
from socd.filters.supervise import is_stuck, residual, should_reopen
from socd.jit import compiled
from socd.model.tables import Record

USED, STUCK, SINGULAR = range(3)

# The bend of the curve is the same error for this long, however often it is sampled.
BEND_S = 60.0
JITTER_RATE = 0.01
MIN_JITTER_V, MAX_JITTER_V = 1e-4, 0.05


@compiled
def _track_jitter(cell: Record, innovation_v: float) -> None:
    """Follow the median step of the innovation, which is about the sensor's own noise."""
    larger = abs(innovation_v - cell.innovation_v) > cell.jitter_v
    jitter_v = cell.jitter_v * (1 + JITTER_RATE if larger else 1 - JITTER_RATE)
    cell.jitter_v = min(max(jitter_v, MIN_JITTER_V), MAX_JITTER_V)


@compiled
def keep_physical(cell: Record) -> None:
    """Hold the states within what a cell can be."""
    x = cell.x
    x[SOC] = min(max(x[SOC], -0.05), 1.05)
    x[HYSTERESIS] = min(max(x[HYSTERESIS], -1.0), 1.0)
    x[RESISTANCE] = min(max(x[RESISTANCE], 0.1), 20.0)
    x[GAIN] = min(max(x[GAIN], 0.5), 4.0)


@compiled
def update(
    model: Record,
    config: Record,
    load: Record,
    cell: Record,
    scratch: Record,
    voltage_v: float,
    dt_s: float,
    skew_v: float,
    lone: bool,
) -> int:
    """Use one voltage, `dt_s` after the cell's last. The factor must be triangular.

    `skew_v` is the doubt about which current the voltage belongs to. `lone` says that most
    other cells of the pack agree with their estimates.
    """
    variance = config.voltage_v**2 + cell.jitter_v**2 + skew_v**2
    soc, soc_std = cell.x[SOC], cell.root[SOC, SOC]
    usable = cell.acquired
    if not usable:
        found, found_std = search(model, config, load, cell, voltage_v, math.sqrt(variance))
        if not math.isnan(found):
            soc, soc_std, usable = found, found_std, True
    elif config.criterion == Criterion.NOTHING:
        return USED
    predicted_v, unexplained = linearise(model, config, load, cell, scratch, soc, soc_std)
    variance += (config.load_ratio * cell.load_v) ** 2
    innovation_v = voltage_v - predicted_v
    if cell.acquired:
        if is_stuck(model, load, cell, voltage_v, dt_s, scratch.jacobian[SOC]):
            return STUCK
        _track_jitter(cell, innovation_v)
    if cell.acquired or not usable:
        spread_v = math.sqrt(variance + unexplained)
        residual_v, limit_v = residual(config, cell, scratch, innovation_v, spread_v)
        if should_reopen(cell, dt_s, residual_v, limit_v * usable, lone):
            forget(model, config, load, cell, scratch, UNKNOWN_STD)
            return USED
        unexplained *= max(BEND_S / max(dt_s, 0.01), 1.0)
    cell.innovation_v = innovation_v
    if not usable:
        return USED
    noise_v = math.sqrt(variance + unexplained)
    norm, innovation = whiten(cell, scratch, noise_v), innovation_v / noise_v
    if not cell.acquired:
        correct(cell, scratch.loading, norm, norm / (1 + norm**2), innovation)
        cell.acquired = True
    elif config.criterion != Criterion.PRINTED_ENTROPY:
        correct(cell, scratch.loading, norm, solve_gain(config, norm, innovation), innovation)
    elif not correct_as_printed(config, cell, scratch, innovation):
        return SINGULAR
    return USED
