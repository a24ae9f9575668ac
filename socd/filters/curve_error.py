"""How far the profile's OCV curve may be off, under the present load."""

import math

from socd.filters.factor import covariance
from socd.filters.state import OFFSET
from socd.jit import compiled
from socd.model.circuit import look_up
from socd.model.tables import Record

BUSY_C, STEADY_SHARE = 0.5, 0.2
TOP_SOC = 0.96
# How far off a flat curve's knee may be, in multiples of the way down from full.
KNEE_RATIO = 15.0
STANDBY_C = 0.005


@compiled
def shape_error_v(model: Record, config: Record, load: Record, soc: float, slope_v: float) -> float:
    """How far the curve's shape may be off here."""
    error_v = config.shape_ratio * look_up(model.error_v, load, soc - load.surface_lead)
    # Under load the curve's features move against the count, most when current goes to and fro.
    busy_c = load.activity_c - (1 - STEADY_SHARE) * abs(load.net_c)
    shift = config.shape_shift + config.shape_shift_per_c * min(busy_c, BUSY_C)
    return math.sqrt(error_v**2 + (shift * slope_v) ** 2)


@compiled
def on_standby(load: Record, cell: Record) -> bool:
    """Whether all the current of late may be the sensor's offset."""
    offset_c = abs(cell.x[OFFSET]) + 2 * math.sqrt(covariance(cell.root, OFFSET, OFFSET))
    return bool(max(abs(load.current_c), load.activity_c) <= STANDBY_C + offset_c)


@compiled
def top_shift(model: Record, config: Record, load: Record, cell: Record, soc: float) -> float:
    """How far along SOC the top of the curve may be off, on the way down from full.

    That depends on the load, the cell and how the charge ended. Taken at its word, the first
    point of even a light discharge would set capacity and resistance.
    """
    shift = config.shape_shift_per_c * STEADY_SHARE * max(-load.current_c, 0.0)
    # On standby the knee is needed, or an offset would drain the count.
    if model.flat and min(load.current_c, load.net_c) < 0 and not on_standby(load, cell):
        shift += KNEE_RATIO * max(1 - soc, 0.0)
    return float(shift)
