"""The measurement update of one cell."""

import math

from socd.filters.acquire import TRUSTED_EVERY_S, narrow, remember, search
from socd.filters.catalogue import Criterion
from socd.filters.criteria import solve_gain
from socd.filters.factor import correct, shift
from socd.filters.linearise import linearise, whiten
from socd.filters.printed import correct_as_printed
from socd.filters.state import GAIN, HYSTERESIS, RESISTANCE, SOC
from socd.filters.supervise import NOISY_V, is_lost, is_stuck, residual
from socd.jit import compiled
from socd.model.circuit import at_temperature
from socd.model.tables import Record

USED, STUCK, SINGULAR, LOST = range(4)

# The bend of the curve is the same error for this long, however often it is sampled.
BEND_S = 90.0
SHORTEST_S = 0.01
JITTER_RATE = 0.01
MIN_JITTER_V, MAX_JITTER_V = 1e-4, 0.05


@compiled
def _track_jitter(cell: Record, innovation_v: float) -> None:
    """Follow the median step of the innovation, which is about the sensor's own noise."""
    larger = abs(innovation_v - cell.innovation_v) > cell.jitter_v
    jitter_v = cell.jitter_v * (1 + JITTER_RATE if larger else 1 - JITTER_RATE)
    cell.jitter_v = min(max(jitter_v, MIN_JITTER_V), MAX_JITTER_V)
    cell.innovation_v = innovation_v


@compiled
def keep_physical(cell: Record, corrected: bool) -> None:
    """Hold the states within what a cell can be. `corrected` says that a voltage moved them."""
    x = cell.x
    soc = min(max(x[SOC], -0.03), 1.01)
    if corrected and soc != x[SOC]:
        # Or the offset and the gain would go on growing to push SOC past its limit.
        shift(cell, SOC, soc)
    x[SOC] = soc
    x[HYSTERESIS] = min(max(x[HYSTERESIS], -1.0), 1.0)
    x[RESISTANCE] = min(max(x[RESISTANCE], 0.1), 20.0)
    x[GAIN] = min(max(x[GAIN], 0.7), 4.0)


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
    printed: Record | None,
) -> int:
    """Use one voltage, `dt_s` after the cell's last. The factor must be triangular.

    `skew_v` is the doubt about which current the voltage belongs to. `lone` says that most
    other cells of the pack agree with their estimates.
    """
    variance = config.voltage_v**2 + cell.jitter_v**2 + skew_v**2
    soc, soc_std, first = cell.x[SOC], cell.root[SOC, SOC], False
    if not cell.acquired:
        # The quick branches may not have settled yet.
        variance += (0.3 * load.current_c * at_temperature(model.quick_volts_per_c, load)) ** 2
        found, found_std = search(model, config, load, cell, voltage_v, variance)
        if not math.isnan(found):
            soc, soc_std, first = found, found_std, True
    elif config.criterion == Criterion.NOTHING:
        return USED
    predicted_v, unexplained = linearise(model, config, load, cell, scratch, soc, soc_std, dt_s)
    variance += (config.load_ratio * cell.load_v) ** 2
    innovation_v, noise_v = voltage_v - predicted_v, math.sqrt(variance + unexplained)
    if cell.acquired and is_stuck(model, load, cell, voltage_v, dt_s, scratch.jacobian[SOC]):
        return STUCK
    if not first:
        residual_v, limit_v = residual(config, cell, scratch, innovation_v, noise_v)
        if is_lost(cell, dt_s, residual_v, limit_v * cell.acquired, lone):
            return LOST
        if not cell.acquired:
            return USED
    _track_jitter(cell, innovation_v)
    if cell.jitter_v >= NOISY_V and not first:
        return USED
    cell.acquired, cell.trusted_s = True, (cell.trusted_s + dt_s) * (cell.disagreed_s < 1)
    if cell.trusted_s > TRUSTED_EVERY_S:
        remember(cell)

    # Close readings share their errors, so each counts as one of this many repeats.
    dt_s = math.inf if first else max(dt_s, SHORTEST_S)
    repeated = variance * max(config.white_s / dt_s, 1.0) + unexplained * max(BEND_S / dt_s, 1.0)
    repeats = repeated / noise_v**2
    if printed is not None and not first:
        noise_v *= math.sqrt(repeats)
        whiten(cell, scratch, noise_v)
        solved = correct_as_printed(
            config, cell, scratch.loading, printed[0], innovation_v / noise_v
        )
        return USED if solved else SINGULAR
    # The criterion judges the reading by its own noise; only then is its gain shared out.
    norm, innovation = whiten(cell, scratch, noise_v), innovation_v / noise_v
    gain = norm / (1 + norm**2) if first else solve_gain(config, norm, innovation)
    gain *= (1 + norm**2) / (repeats + norm**2)
    correct(cell, scratch.loading, norm, gain, innovation, repeats)
    if first:
        narrow(cell, scratch, soc, soc_std)
    return USED
