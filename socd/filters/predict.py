"""The time update (Eqs. 12-17). The model is linear in the state, so it needs no points."""

import math

import numpy as np

from socd.filters.factor import cholesky, covariance, triangularise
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
from socd.model.circuit import next_hysteresis, settled
from socd.model.tables import Record

# Model errors also fade with time, as the cell relaxes, its temperature changes and it ages.
SHAPE_HOURS, LEVEL_HOURS = 24.0, 720.0
LASTING_S = 300.0
MAX_HYSTERESIS_VARIANCE = 0.3

# What all cells share over one interval.
INTERVAL = np.dtype(
    [
        ("hours", "f8"),
        # In rated capacities.
        ("charge", "f8"),
        ("headway", "f8"),
        ("lasting_share", "f8"),
        # The diagonals of the transition and of the noise's square root.
        ("kept", "f8", (N,)),
        ("noise", "f8", (N,)),
    ],
    align=True,
)


@compiled
def plan_interval(
    config: Record, interval: Record, load: Record, dt_s: float, charge_std: float
) -> None:
    """Work out the transition and its noise, over the interval that ends with this load."""
    hours, kept, noise = dt_s / 3600, interval.kept, interval.noise
    interval.hours, interval.charge = hours, load.current_c * hours
    interval.headway = abs(load.net_c) * hours
    interval.lasting_share = settled(dt_s, LASTING_S)
    kept[SOC] = kept[RESISTANCE] = kept[OFFSET] = kept[GAIN] = 1.0
    kept[BRANCH_V] = 1 - settled(dt_s, config.branch_s)
    kept[LEVEL_V] = 1 / (1 + hours / LEVEL_HOURS)
    noise[SOC] = math.sqrt(config.soc_walk**2 * hours + charge_std**2)
    noise[HYSTERESIS] = config.hysteresis_walk * math.sqrt(hours)
    noise[BRANCH_V] = math.sqrt(1 - kept[BRANCH_V] ** 2)
    noise[LEVEL_V] = config.level_v * math.sqrt(1 - kept[LEVEL_V] ** 2)
    noise[RESISTANCE] = config.resistance_walk * math.sqrt(hours)
    noise[OFFSET] = config.offset_walk_c * math.sqrt(hours)
    noise[GAIN] = config.capacity_walk * math.sqrt(abs(interval.charge) / 2)


@compiled
def _cross_gap(mean: float, variance: float, soc_change: float, span: float) -> tuple[float, float]:
    """The next hysteresis, and the share of its doubt that the limits leave.

    The doubt is taken to be spread evenly, so it shrinks as far as it is pushed past a limit.
    """
    change, reach = 2 * soc_change / span, math.sqrt(3 * variance)
    if (mean if change > 0 else -mean) + reach + abs(change) <= 1:
        return next_hysteresis(mean, soc_change, span), 1.0
    return next_hysteresis(mean, soc_change / 2, span), max(0.0, 1 - abs(change) / (2 * reach))


@compiled
def predict(model: Record, config: Record, interval: Record, cell: Record, scratch: Record) -> None:
    """Carry one cell's state and factor over the interval."""
    x, root, moved, noise, kept = cell.x, cell.root, scratch.moved, scratch.noise, interval.kept
    soc_change = x[GAIN] * interval.charge - x[OFFSET] * interval.hours
    doubt = covariance(root, HYSTERESIS, HYSTERESIS)
    hysteresis, kept[HYSTERESIS] = _cross_gap(
        x[HYSTERESIS], doubt, soc_change, model.hysteresis_span
    )
    # The shape's error is renewed along the curve, and fastest where that is steep. Going back
    # and forth meets the same error again.
    travelled = interval.headway * (1 / config.shape_span + abs(cell.slope_v) / config.shape_span_v)
    kept[SHAPE] = 1 / (1 + travelled + interval.hours / SHAPE_HOURS)
    interval.noise[SHAPE] = math.sqrt(1 - kept[SHAPE] ** 2)
    for i in range(N):
        x[i] *= kept[i]
        noise[i] = interval.noise[i]
        for j in range(N):
            moved[i, j] = kept[i] * root[i, j]
    x[SOC], x[HYSTERESIS] = x[SOC] + soc_change, hysteresis
    for j in range(N):
        moved[SOC, j] += root[GAIN, j] * interval.charge - root[OFFSET, j] * interval.hours
    cell.mean_load_v += interval.lasting_share * (cell.load_v - cell.mean_load_v)
    noise[BRANCH_V] *= config.branch_v + config.branch_ratio * cell.load_v
    # These two grow no more doubtful than they were at the start, however long they go unseen.
    noise[HYSTERESIS] *= doubt < MAX_HYSTERESIS_VARIANCE
    noise[RESISTANCE] *= covariance(root, RESISTANCE, RESISTANCE) < config.resistance_ratio**2
    if config.square_root:
        triangularise(moved, noise, root)
    else:
        cholesky(moved, noise, root)
