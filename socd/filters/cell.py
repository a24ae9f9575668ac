"""One cell's filter, on how it differs from the pack's typical cell (Plett's bar-delta).

Whatever the model gets wrong about all cells alike cancels in the difference.
"""

import math

import numpy as np

from socd.filters.agreement import AGREEMENT, NOISY_V, STEADY, judge
from socd.filters.factor import couple, deviation, fade, observe, project, refactor, widen
from socd.filters.update import update
from socd.jit import compiled
from socd.model.tables import Record

# Each less the typical cell's: SOC moved per SOC, overpotential per volt of it, the channel's
# fixed error, SOC, and an error that passes.
GAIN, RESISTANCE, LEVEL_V, SOC, PASSING_V = range(5)
N = 5
START_STD = (0.015, 0.2, 0.004, 0.012, 0.001)
# Per root day. Balancers and self-discharge move the SOC.
WALK_STD = (0.001, 0.01, 0.0002, 0.002)
ODD_WALK = 0.2

CELL = np.dtype([("x", "f8", (N,)), ("root", "f8", (N, N)), ("agreement", AGREEMENT)], align=True)

# The passing error: at rest, per volt of overpotential, and as a shift along SOC. It is renewed
# over this time, or this much SOC.
REST_V, LOAD_RATIO, SHIFT = 0.001, 0.03, 0.012
PASSING_S, PASSING_SPAN = 86_400.0, 0.1
# A lasting difference beyond this is no channel's error.
FAR_V = 0.04
FOUND_STD, FULL_STD = 0.02, 0.003


@compiled
def predict_cell(
    config: Record,
    cell: Record,
    scratch: Record,
    dt_s: float,
    soc_change: float,
    load_v: float,
    slope_v: float,
) -> None:
    """Carry the differences over an interval in which the typical cell's SOC changed so much."""
    couple(cell.x, cell.root, SOC, GAIN, soc_change)
    kept = 1 / (1 + dt_s / PASSING_S + abs(soc_change) / PASSING_SPAN)
    std = REST_V + LOAD_RATIO * load_v + SHIFT * slope_v
    fade(cell.x, cell.root, PASSING_V, kept, std, scratch.spare)
    if not config.square_root:
        refactor(cell.root, scratch.matrix)


@compiled
def age_cell(cell: Record, scratch: Record, days: float, charge: float) -> None:
    """Let the lasting differences drift. That is too slow to need doing at each sample."""
    for index in range(PASSING_V):
        widen(cell.root, index, WALK_STD[index] * math.sqrt(days), scratch.spare)
    # A cell that is far from the others may well be further still.
    widen(
        cell.root,
        GAIN,
        ODD_WALK * max(abs(cell.x[GAIN]) - START_STD[GAIN], 0.0) * math.sqrt(charge),
        scratch.spare,
    )


@compiled
def departure_v(cell: Record, curve_v: float, overpotential_v: float) -> float:
    """How far above the typical cell it should read, given what the curve makes of its SOC."""
    x = cell.x
    return float(curve_v + x[RESISTANCE] * overpotential_v + x[LEVEL_V] + x[PASSING_V])


@compiled
def update_cell(
    config: Record,
    cell: Record,
    scratch: Record,
    innovation_v: float,
    slope_v: float,
    overpotential_v: float,
    variance: float,
    repeats: float,
    printed: Record | None,
) -> float:
    """Take a reading, and return the weight that it deserves. Infinite `repeats` only judge it."""
    x, jacobian = cell.x, scratch.jacobian
    jacobian[GAIN], jacobian[RESISTANCE], jacobian[SOC] = 0.0, overpotential_v, slope_v
    jacobian[LEVEL_V] = jacobian[PASSING_V] = 1.0
    spread = project(cell.root, jacobian, scratch.loading, 0)
    variance += cell.agreement.jitter_v**2
    judge(cell.agreement, innovation_v, spread, variance)
    if repeats == math.inf or cell.agreement.jitter_v >= NOISY_V:
        return 1.0 if cell.agreement.run == 0 and cell.agreement.jitter_v < NOISY_V else 0.0
    trust = update(config, x, cell.root, scratch, innovation_v, spread, variance, repeats, printed)
    x[GAIN] = min(max(x[GAIN], -0.6), 3.0)
    x[RESISTANCE] = min(max(x[RESISTANCE], -0.9), 20.0)
    return trust


@compiled
def is_adrift(cell: Record) -> bool:
    """Whether it has disagreed steadily."""
    return bool(cell.agreement.run >= STEADY and cell.agreement.jitter_v < FAR_V / 4)


@compiled
def relocate(cell: Record, scratch: Record, soc: float) -> None:
    """Give up a steady disagreement. `soc` is the difference that would explain it."""
    x, root, apart_v = cell.x, cell.root, abs(cell.agreement.innovation_v)
    moved = soc - x[SOC] if apart_v > FAR_V else 0.0
    x[SOC] += moved
    widen(root, SOC, FOUND_STD, scratch.spare)
    widen(root, GAIN, min(abs(moved), FOUND_STD * 3), scratch.spare)
    widen(root, LEVEL_V, apart_v / 2 * (apart_v <= FAR_V), scratch.spare)
    cell.agreement.run = 0


@compiled
def level_at_full(cell: Record, scratch: Record, soc: float) -> None:
    """Take its difference in SOC to be this one, unless that is known already."""
    apart, std = soc - cell.x[SOC], deviation(cell.root, SOC)
    if max(abs(apart), std) > FULL_STD:
        widen(cell.root, SOC, max(abs(apart) - 2 * std, 0.0), scratch.spare)
        observe(cell.x, cell.root, SOC, soc, FULL_STD**2, scratch)
