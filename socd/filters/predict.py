"""The time update (Eqs. 12-17). The model is linear in the state, so it needs no points."""

import math

import numpy as np

from socd.filters.factor import cholesky, covariance, triangularise
from socd.filters.state import BIAS, FAST_V, GAIN, HYSTERESIS, OFFSET, RESISTANCE, SLOW_V, SOC, N
from socd.jit import compiled
from socd.model.circuit import next_hysteresis, settled
from socd.model.tables import Record

# A model error also fades with time, as the cell relaxes and its temperature changes.
BIAS_HOURS = 24.0
# Hysteresis is never known exactly: it relaxes, and real cells cross the gap on no one line.
HYSTERESIS_WALK = 0.1

# What all cells share over one interval.
INTERVAL = np.dtype(
    [
        (name, "f8")
        for name in (
            *("hours", "charge", "fast_kept", "slow_kept", "bias_kept"),
            *("soc_noise", "hysteresis_noise", "fast_noise", "slow_noise", "bias_noise"),
            *("resistance_noise", "offset_noise", "gain_noise"),
        )
    ],
    align=True,
)


@compiled
def plan_interval(
    config: Record, interval: Record, dt_s: float, charge: float, charge_std: float
) -> None:
    """Work out the transition and its noise. `charge` is in rated capacities."""
    hours = dt_s / 3600
    interval.hours, interval.charge = hours, charge
    interval.fast_kept = 1 - settled(dt_s, config.fast_s)
    interval.slow_kept = 1 - settled(dt_s, config.slow_s)
    interval.bias_kept = math.exp(-abs(charge) / config.ocv_span - hours / BIAS_HOURS)
    interval.soc_noise = math.sqrt(config.soc_walk**2 * hours + charge_std**2)
    interval.hysteresis_noise = HYSTERESIS_WALK * math.sqrt(hours)
    interval.fast_noise = config.fast_ratio * math.sqrt(1 - interval.fast_kept**2)
    interval.slow_noise = config.slow_ratio * math.sqrt(1 - interval.slow_kept**2)
    interval.bias_noise = math.sqrt(1 - interval.bias_kept**2)
    interval.resistance_noise = config.resistance_walk * math.sqrt(hours)
    interval.offset_noise = config.offset_walk_c * math.sqrt(hours)
    interval.gain_noise = config.capacity_walk * math.sqrt(abs(charge) / 2)


@compiled
def _hysteresis_kept(cell: Record, soc_change: float, span: float) -> float:
    """Move the hysteresis, and return the share of its doubt that the limits leave.

    The doubt is taken to be spread evenly, so it shrinks as far as it is pushed past a limit.
    """
    mean, change = cell.x[HYSTERESIS], 2 * soc_change / span
    reach = math.sqrt(3 * covariance(cell.root, HYSTERESIS, HYSTERESIS))
    ahead = mean if change > 0 else -mean
    if ahead + reach + abs(change) <= 1:
        cell.x[HYSTERESIS] = next_hysteresis(mean, soc_change, span)
        return 1.0
    cell.x[HYSTERESIS] = next_hysteresis(mean, soc_change / 2, span)
    return max(0.0, 1 - abs(change) / (2 * reach))


@compiled
def predict(model: Record, config: Record, interval: Record, cell: Record, scratch: Record) -> None:
    """Carry one cell's state and factor over the interval."""
    x, root, moved, noise = cell.x, cell.root, scratch.moved, scratch.noise
    soc_change = x[GAIN] * interval.charge - x[OFFSET] * interval.hours
    hysteresis_kept = _hysteresis_kept(cell, soc_change, model.hysteresis_span)
    x[SOC] += soc_change
    x[FAST_V] *= interval.fast_kept
    x[SLOW_V] *= interval.slow_kept
    x[BIAS] *= interval.bias_kept
    for j in range(N):
        counted = root[GAIN, j] * interval.charge - root[OFFSET, j] * interval.hours
        moved[SOC, j] = root[SOC, j] + counted
        moved[HYSTERESIS, j] = hysteresis_kept * root[HYSTERESIS, j]
        moved[FAST_V, j] = interval.fast_kept * root[FAST_V, j]
        moved[SLOW_V, j] = interval.slow_kept * root[SLOW_V, j]
        moved[BIAS, j] = interval.bias_kept * root[BIAS, j]
        moved[RESISTANCE, j] = root[RESISTANCE, j]
        moved[OFFSET, j] = root[OFFSET, j]
        moved[GAIN, j] = root[GAIN, j]
    noise[SOC] = interval.soc_noise
    # No state grows more doubtful than it was at the start, however long it goes unseen.
    noise[HYSTERESIS] = interval.hysteresis_noise * (covariance(root, HYSTERESIS, HYSTERESIS) < 0.3)
    noise[FAST_V] = interval.fast_noise * cell.load_v
    noise[SLOW_V] = interval.slow_noise * cell.load_v
    noise[BIAS] = interval.bias_noise
    unsure = covariance(root, RESISTANCE, RESISTANCE) > config.resistance_ratio**2
    noise[RESISTANCE] = 0.0 if unsure else interval.resistance_noise
    noise[OFFSET] = interval.offset_noise
    noise[GAIN] = interval.gain_noise
    if config.square_root:
        triangularise(moved, noise, root)
    else:
        cholesky(moved, noise, root)
