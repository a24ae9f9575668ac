"""One hypothesis's update by a window's mean voltage, and the evidence that this gives."""

import math

from socd.filters.bank.full import knee_excess_v
from socd.filters.bank.hypotheses import misfit_cost
from socd.filters.bank.state import BOW, BRANCH_V, GAIN, HYSTERESIS, SHAPE, N, soc_of
from socd.filters.bank.voltage import (
    KNEE_SOC,
    curve_jacobian,
    load_response,
    regress,
    surface_jacobian,
    surface_of,
)
from socd.filters.factor import project
from socd.filters.update import update
from socd.jit import compiled
from socd.model.circuit import look_up
from socd.model.tables import Record

# Under load the curve's features move against the count, most when current goes to and fro.
BUSY_C, STEADY_SHARE = 0.5, 0.2
# What no line explains is the same error for this long.
BEND_S = 60.0
# The errors that pass are overstated. Paid for in full they would favour the flat parts of the
# curve, and left out the steep ones.
NOISE_SHARE = 0.15
# A voltage that no hypothesis explains must not favour the steep ends, where anything half fits.
LEAST_EVIDENCE = -7.0


@compiled
def _shape_v(model: Record, config: Record, window: Record, h: Record, surface: float) -> float:
    """How far the curve may be off here, for now."""
    load, surface = window.drive.load, min(surface, KNEE_SOC) if model.flat else surface
    error_v = config.shape_ratio * look_up(model.error_v, load, surface - load.surface_lead)
    busy_c = load.activity_c - (1 - STEADY_SHARE) * abs(load.net_c)
    shift = config.shape_shift + config.shape_shift_per_c * min(busy_c, BUSY_C)
    lasting_v = config.shape_load_ratio * window.lasting_v
    return math.sqrt(error_v**2 + (shift * h.slope_v) ** 2 + lasting_v**2)


@compiled
def observe_voltage(
    model: Record,
    config: Record,
    window: Record,
    h: Record,
    scratch: Record,
    age_s: float,
    printed: Record | None,
) -> tuple[float, float]:
    """Returns the log-likelihood, and the misfit in deviations before passing errors took any."""
    x, drive, jacobian = h.x, window.drive, scratch.jacobian
    ahead = window.heard_charge - window.charge
    surface_jacobian(drive, x, ahead, jacobian)
    std = math.sqrt(project(h.root, jacobian, scratch.loading, BOW))
    volts, slope_v, added_slope_v, unexplained = regress(model, config, drive, x, ahead, std)
    curve_jacobian(model, config, drive, h, ahead, slope_v, added_slope_v, jacobian)
    h.slope_v = max(slope_v + added_slope_v / x[GAIN], 0.0)
    knee_v = knee_excess_v(x) if model.flat else 0.0
    volts += load_response(model, drive, x, soc_of(x, ahead), jacobian)[0] + knee_v / 2
    shape_v = math.hypot(_shape_v(model, config, window, h, surface_of(drive, x, ahead)), knee_v)
    jacobian[SHAPE], jacobian[BRANCH_V] = shape_v, 1.0
    passing_v = shape_v * x[SHAPE] + x[BRANCH_V]
    innovation_v = window.voltage_v - volts - passing_v
    spread = project(h.root, jacobian, scratch.loading, 0)

    # Readings within `white_s` tell no more than one does, but the first must tell that much.
    repeats = max(min(config.white_s, age_s) / window.heard_s, 1 / window.readings)
    bends = max(min(BEND_S, age_s) / window.heard_s, 1.0)
    noise = variance = window.variance * repeats + unexplained * bends
    for k in range(HYSTERESIS, N):
        noise += scratch.loading[k] ** 2
    total = spread + variance
    width = math.log(total / noise) + NOISE_SHARE * math.log(noise)
    update(config, x, h.root, scratch, innovation_v, spread, variance, 1.0, printed)
    branch_v = config.branch_v + config.branch_ratio * window.load_v
    limit_v = math.sqrt(spread + window.variance + unexplained + shape_v**2 + branch_v**2)
    evidence = max(-misfit_cost(innovation_v, total) - width / 2, LEAST_EVIDENCE)
    return evidence, abs(innovation_v + passing_v) / limit_v
