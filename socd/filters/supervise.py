"""Telling a wrong estimate from a wrong voltage. The robust update alone rejects both."""

import math

from socd.filters.factor import covariance
from socd.filters.state import BRANCH_V, LEVEL_V, RESISTANCE, SHAPE, SOC
from socd.jit import compiled
from socd.model.circuit import at_temperature
from socd.model.tables import Record

# A residual beyond this many deviations of everything that could explain it is a disagreement.
AGREEMENT = 4.0
# An estimate is confirmed once the voltage has agreed with it for this long.
CONFIRMED_S = 60.0
# How long a disagreement must last before the estimate is given up. SOC cannot jump, so a
# sudden one is likelier a fault; and in series one cell's SOC cannot jump alone.
PATIENCE_S = 30.0
START_PATIENCE_S = 3.0
SUDDEN_PATIENCE_S = 600.0
LONE_PATIENCE_S = 6 * 3600.0
MIN_DISAGREEMENTS = 3
# A voltage is stuck once the model has moved this far, beyond the sensor's step, without it.
STUCK_V = 0.003
COARSEST_STEP_V = 0.02
STILL_S = 10.0
REAL_CURRENT_C = 0.1
SUSPECT_S = 600.0
# A sensor this noisy agrees with anything, and is not used.
NOISY_V = 0.045
# A cell that reports rarely gains no more than this from one reading.
LONGEST_CREDIT_S = 60.0


@compiled
def is_stuck(
    model: Record, load: Record, cell: Record, voltage_v: float, dt_s: float, slope_v: float
) -> bool:
    """Whether the reading has stood still while the cell's voltage must have moved."""
    change = abs(voltage_v - cell.voltage_v)
    if change != 0:
        cell.unanswered_v = cell.still_s = 0.0
        cell.lively = True
        if change < cell.resolution_v:
            cell.resolution_v = change
        return False
    cell.still_s += dt_s
    limit_v = STUCK_V + cell.resolution_v
    if abs(cell.unanswered_v) <= limit_v:
        # Only what is beyond doubt: half the quick response, and charge that is no offset.
        quick_v = at_temperature(model.quick_volts_per_c, load) * cell.x[RESISTANCE]
        cell.unanswered_v += quick_v * (load.current_c - cell.voltage_c) / 2
        if abs(load.current_c) > REAL_CURRENT_C:
            cell.unanswered_v += slope_v * load.current_c * dt_s / 3600
    stuck = abs(cell.unanswered_v) > limit_v
    # A slow BMS repeats its last reading for a while, and a charger holds the voltage still.
    if stuck and cell.still_s > STILL_S and load.current_c <= 0:
        note_trust(cell, dt_s, False)
    return bool(stuck)


@compiled
def residual(
    config: Record, cell: Record, scratch: Record, innovation_v: float, spread_v: float
) -> tuple[float, float]:
    """The misfit before the error states have absorbed any, and how large it may be."""
    x, jacobian = cell.x, scratch.jacobian
    absorbed_v = x[BRANCH_V] + jacobian[SHAPE] * x[SHAPE] + x[LEVEL_V]
    branch_v = config.branch_v + config.branch_ratio * cell.load_v
    variance = spread_v**2 + jacobian[SHAPE] ** 2 + (jacobian[SOC] * cell.root[SOC, SOC]) ** 2
    variance += config.level_v**2 + max(branch_v**2, covariance(cell.root, BRANCH_V, BRANCH_V))
    return innovation_v + absorbed_v, AGREEMENT * math.sqrt(variance)


@compiled
def note_trust(cell: Record, dt_s: float, trusted: bool) -> None:
    """Flag a cell whose readings are mostly bad for long, until they have been good as long."""
    change_s = min(dt_s, LONGEST_CREDIT_S) * (-1.0 if trusted else 1.0)
    cell.distrust_s = min(max(cell.distrust_s + change_s, 0.0), 2 * SUSPECT_S)
    cell.suspect = cell.distrust_s >= SUSPECT_S or (cell.suspect and cell.distrust_s > 0)


@compiled
def is_lost(cell: Record, dt_s: float, residual_v: float, limit_v: float, lone: bool) -> bool:
    """Keep the record of agreement, and say when the estimate is to be given up."""
    dt_s = min(dt_s, LONGEST_CREDIT_S)
    agrees, steady = abs(residual_v) <= limit_v, abs(residual_v - cell.residual_v) <= limit_v
    note_trust(cell, dt_s, agrees and cell.jitter_v < NOISY_V)
    if not agrees and cell.disagreed == 0:
        cell.sudden, cell.lively = not steady, False
    # Spikes point every way. A wrong estimate keeps its sign and roughly its size.
    consistent = abs(residual_v - cell.residual_v) <= limit_v + 0.25 * abs(residual_v)
    cell.residual_v = residual_v
    if agrees or (cell.disagreed > 0 and not consistent):
        cell.agreed_s += dt_s * agrees
        cell.disagreed_s = max(cell.disagreed_s - 2 * dt_s, 0.0)
        cell.disagreed = max(cell.disagreed - 2, 0.0 if agrees else 1.0)
        return False
    cell.disagreed_s += dt_s
    cell.disagreed += 1
    if cell.agreed_s < CONFIRMED_S:
        # An estimate that rests on a moment's readings is given up as quickly.
        patience_s = min(cell.agreed_s + 0.5, PATIENCE_S) if cell.acquired else START_PATIENCE_S
    elif not cell.lively:
        return False
    elif cell.sudden:
        patience_s = LONE_PATIENCE_S if lone else SUDDEN_PATIENCE_S
    else:
        patience_s = PATIENCE_S
    return bool(cell.disagreed >= MIN_DISAGREEMENTS and cell.disagreed_s >= patience_s)
