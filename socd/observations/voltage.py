"""A window's mean voltage: it updates each hypothesis, and is evidence for or against it."""

import math

from socd.cell import state as s
from socd.cell.load import SLOW
from socd.cell.model import Model
from socd.cell.state import Hypothesis, Mixture, soc_of
from socd.cell.voltage import add_surface_jacobian, linearise, overpotential, surface_of
from socd.cell.window import Window
from socd.engine.factor import clear, project
from socd.engine.gaussian_sum import student_cost
from socd.engine.update import update
from socd.jit import compiled
from socd.model.circuit import look_up
from socd.observations.status import VOLTAGE, Statuses, note


@compiled
def _shape_error_v(model: Model, window: Window, h: Hypothesis, ahead: float) -> float:
    """How far the curve may be off here, for now."""
    load, noise, settings = window.load, model.noise, model.settings
    soc = min(surface_of(load, h.x, ahead), model.knee.soc) - load.surface_lead
    error_v = noise.shape_ratio * look_up(model.circuit.error_v, load, soc)
    # Under load the curve's features move against the count, most when current goes to and fro.
    busy_c = load.activity_c - (1 - settings.steady_share) * abs(load.net_c)
    shift = noise.shape_shift + noise.shape_shift_per_c * min(busy_c, settings.busy_c)
    lasting_v = noise.shape_load_ratio * window.lasting_v
    return math.sqrt(error_v**2 + (shift * h.slope_v) ** 2 + lasting_v**2)


@compiled
def observe_voltage(
    model: Model, mixture: Mixture, window: Window, h: Hypothesis, share: float, statuses: Statuses
) -> float:
    """Update one hypothesis, and return its log-likelihood, of which `share` is news."""
    x, load, scratch, settings = h.x, window.load, mixture.scratch, model.settings
    jacobian, ahead = scratch.jacobian, window.read_at_charge - window.charge
    clear(jacobian)
    jacobian[s.CHARGE] = add_surface_jacobian(x, ahead, 1.0, jacobian)
    jacobian[s.SURFACE_LEAD] = load.lag_c[SLOW]
    std = math.sqrt(project(h.root, scratch, s.BOW))
    coarse = h.generic and settings.coarse_jacobian > 0
    volts, h.slope_v, unexplained = linearise(model, load, x, ahead, std, coarse, jacobian)
    volts += overpotential(model, load, x, soc_of(x, ahead), jacobian)[0]
    # Just below a knee the cell may still read high for having been full.
    short = min(soc_of(x, 0.0) - 1 - x[s.FULL_SHIFT], 0.0)
    knee_v = model.has_knee * settings.after_full_v * math.exp(short / settings.nearly_full_soc)
    shape_v = math.hypot(_shape_error_v(model, window, h, ahead), knee_v)
    jacobian[s.SHAPE_ERROR], jacobian[s.RC_ERROR_V] = shape_v, 1.0
    misfit_v = window.voltage_v - volts - knee_v / 2
    innovation_v = misfit_v - shape_v * x[s.SHAPE_ERROR] - x[s.RC_ERROR_V]
    spread = project(h.root, scratch, 0)

    # Readings within `white_s` tell no more than one does, but the first must tell that much.
    repeats = max(min(model.noise.white_s, mixture.age_s) / window.read_s, 1 / window.readings)
    bends = max(min(settings.window_s, mixture.age_s) / window.read_s, 1.0)
    passing = variance = window.variance * repeats + unexplained * bends
    for k in range(s.HYSTERESIS_ERROR, s.N):
        passing += scratch.loading[k] ** 2
    trust = update(model.method, x, h.root, scratch, innovation_v, spread, variance, 1.0)
    total = spread + variance
    width = math.log(total / passing) + settings.width_share * math.log(passing)
    evidence = -student_cost(innovation_v, total, settings.tail_freedom) - width / 2

    # The test is of the misfit before the passing errors took any, or they would hide a wrong SOC.
    branch_v = model.noise.branch_v + model.noise.branch_ratio * window.load_v
    total = spread + window.variance + unexplained + shape_v**2 + branch_v**2
    note(statuses, VOLTAGE, misfit_v, total, settings.surprise_stds, trust > 0.5)
    stds = min(abs(misfit_v) / math.sqrt(total), settings.worst_misfit_stds)
    lasting = max(stds - settings.tolerated_stds, 0.0) ** 2 * window.read_s / 3600
    return share * evidence - lasting


@compiled
def overpotential_range(model: Model, mixture: Mixture, window: Window) -> tuple[float, float]:
    """The least and the most that the load may have added to the window's voltages."""
    h, scratch = mixture.hypotheses[0], mixture.scratch
    clear(scratch.jacobian)
    volts = overpotential(model, window.load, h.x, soc_of(h.x, 0.0), scratch.jacobian)[0]
    margin_v = model.settings.load_margin * abs(volts) + math.sqrt(project(h.root, scratch, 0))
    return volts - margin_v, volts + margin_v
