"""Two things that the readings tell apart from the filter: a full cell, and a reversed sensor."""

import math

from socd.filters.curve_error import TOP_SOC
from socd.filters.factor import covariance, observe, widen
from socd.filters.state import RESISTANCE, SOC, N
from socd.jit import compiled
from socd.model.circuit import overpotential_v, rest_v
from socd.model.tables import Record

# A charge is complete when the current has tapered, with the voltage still that of a full cell.
FULL_SOC, FULL_STD = 0.99, 0.01
TAPER_C = 0.06
TRICKLE_C = 0.002
FULL_S = 60.0
MAX_OVERRUN = 0.1

SIGN_STEP_C = 0.03
SIGN_RATE = 0.02
SIGN_PAIR_S = 10.0
WRONG_SIGN_SCORE = -0.4


@compiled
def _full_v(model: Record, load: Record, resistance_ratio: float) -> float:
    """The voltage of a full cell. What a discharge has left behind must not lower it."""
    soc = FULL_SOC - min(load.surface_lead, 0.0)
    overpotential = max(overpotential_v(model, load, soc)[0], 0.0)
    return rest_v(model, load, soc, 1.0) + resistance_ratio * overpotential


@compiled
def watch_charge(
    model: Record, pack: Record, cell: Record, scratch: Record, voltage_v: float, dt_s: float
) -> None:
    """Recognise a completed charge, and make sure that the cell's estimate knows of it."""
    tapered = TRICKLE_C < pack.mean_current_c < TAPER_C and pack.load.current_c >= 0
    if not tapered or cell.suspect or cell.still_s > 3600 or (cell.sudden and cell.disagreed > 0):
        cell.full_s = 0.0
        return
    if voltage_v < _full_v(model, pack.load, cell.x[RESISTANCE]):
        cell.full_s = max(cell.full_s - dt_s, 0.0)
        return
    cell.full_s += dt_s
    if cell.full_s < FULL_S:
        return
    pack.charge_complete = True
    short = FULL_SOC - FULL_STD - cell.x[SOC]
    if short > 0:
        for i in range(N):
            scratch.noise[i] = 0.0
        scratch.noise[SOC] = math.sqrt(max(short**2 - covariance(cell.root, SOC, SOC), 0.0))
        widen(cell, scratch)
        observe(cell, scratch, SOC, FULL_SOC, FULL_STD)


@compiled
def is_overrun(model: Record, load: Record, cell: Record, voltage_v: float, dt_s: float) -> bool:
    """Whether a cell that is taken for full has gone on charging as only an emptier one can.

    So near the steep top the model explains any voltage, and no reading alone disagrees.
    """
    if cell.x[SOC] < TOP_SOC or voltage_v >= _full_v(model, load, cell.x[RESISTANCE]):
        cell.overrun = 0.0
    elif not 0 < load.current_c < TAPER_C:
        # A trickle may be the sensor's offset, or a balancer's current.
        cell.overrun = max(cell.overrun + load.current_c * min(dt_s, FULL_S) / 3600, 0.0)
    return bool(cell.overrun > MAX_OVERRUN)


@compiled
def watch_sign(
    pack: Record, cell: Record, voltage_v: float, current_c: float, dt_s: float, voters: int
) -> None:
    """More charging current must raise the voltage. Keep a running vote on whether it does."""
    step_c, step_v = current_c - cell.voltage_c, voltage_v - cell.voltage_v
    if abs(step_c) > SIGN_STEP_C and abs(step_v) > 0 and dt_s < SIGN_PAIR_S:
        pack.sign_score += (
            SIGN_RATE / voters * (math.copysign(1.0, step_c * step_v) - pack.sign_score)
        )
