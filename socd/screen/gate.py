"""The gate: a two-state filter that says how far each voltage of the typical cell can be trusted.

It predicts a reading from the last few and the current alone, so it needs no SOC, and it stops
spikes before they reach the means that the hypotheses learn from. No cell's voltage jumps by
itself, so after a jump it passes none until the voltage has jumped back, or has stayed for long.
"""

import math

from socd.cell.model import Model
from socd.engine.factor import Scratch, fade, project, refactor, widen
from socd.engine.update import update
from socd.jit import compiled
from socd.jit.records import Floats, Record, array
from socd.model.circuit import settled
from socd.screen.agreement import Agreement, judge

# The overpotential as a multiple of the profile's, and the rest of the voltage.
RESISTANCE, REST_V, N = range(3)


class Gate(Record):
    x: Floats = array(N)
    root: Floats = array(N, N)
    overpotential_v: float
    agreement: Agreement
    # Of late: the profile's overpotential, and the rest voltage but for one that is doubted.
    recent_v: float
    level_v: float
    # The step with which a disagreement began, the time since the last jump, and for how long yet
    # that one is doubted.
    step_v: float
    steady_s: float
    doubt_s: float


@compiled
def open_gate(gate: Gate, scratch: Scratch) -> None:
    """After a start or a gap, the voltage may be anything."""
    gate.steady_s = gate.doubt_s = gate.level_v = 0.0
    _forget_level(gate, scratch)


@compiled
def _note_jump(model: Model, gate: Gate, innovation_v: float) -> None:
    """One is doubted for as long as the voltage had been steady, up to `jump_s`."""
    loaded_v = model.settings.jump_ratio * abs(gate.overpotential_v - gate.recent_v)
    apart_v = gate.x[REST_V] - gate.level_v
    if abs(apart_v + innovation_v) < abs(apart_v):
        gate.doubt_s = 0.0
    elif gate.doubt_s == 0 and gate.step_v > max(loaded_v, abs(innovation_v) / 2):
        gate.doubt_s = min(gate.steady_s, model.settings.jump_s)
    gate.steady_s = 0.0


@compiled
def _forget_level(gate: Gate, scratch: Scratch) -> None:
    """Let the next reading be anything. It is passed on only if another bears it out."""
    if gate.x[RESISTANCE] == 0:
        gate.x[RESISTANCE] = gate.root[RESISTANCE, RESISTANCE] = 1.0
    fade(gate.x, gate.root, REST_V, 0.0, 1.0, scratch)
    gate.agreement.agreed = gate.agreement.disagreed = 0
    gate.x[REST_V] = math.nan


@compiled
def predict_gate(
    model: Model, gate: Gate, scratch: Scratch, dt_s: float, charge: float, overpotential_v: float
) -> float:
    """Move on to a new load, and return the voltage expected under it; NaN if there is none."""
    settings = model.settings
    change_v = gate.x[RESISTANCE] * (overpotential_v - gate.overpotential_v)
    steepest_v = settings.steepest_charging_v if charge > 0 else settings.steepest_v
    variance = (steepest_v * charge) ** 2 + (settings.unmodelled_share * change_v) ** 2
    widen(gate.root, REST_V, math.sqrt(variance + settings.gate_walk_v**2 * dt_s), scratch)
    if gate.root[RESISTANCE, RESISTANCE] < 1:
        widen(gate.root, RESISTANCE, settings.gate_resistance_walk * math.sqrt(dt_s), scratch)
    if not model.method.square_root:
        refactor(gate.root, scratch)
    gate.recent_v += settled(dt_s, settings.fresh_s) * (gate.overpotential_v - gate.recent_v)
    gate.overpotential_v = overpotential_v
    gate.steady_s, gate.doubt_s = gate.steady_s + dt_s, max(gate.doubt_s - dt_s, 0.0)
    if gate.doubt_s == 0 and gate.agreement.agreed > 1:
        share = settled(dt_s, settings.patience_s) if gate.level_v else 1.0
        gate.level_v += share * (gate.x[REST_V] - gate.level_v)
    return float(gate.x[REST_V] + gate.x[RESISTANCE] * overpotential_v)


@compiled
def pass_gate(model: Model, gate: Gate, scratch: Scratch, voltage_v: float, noise: float) -> float:
    """Take a reading, and return the weight that it deserves, from 0 to 1."""
    x, record, settings, load_v = gate.x, gate.agreement, model.settings, gate.overpotential_v
    if math.isnan(x[REST_V]):
        x[REST_V] = voltage_v - x[RESISTANCE] * load_v
    scratch.jacobian[RESISTANCE], scratch.jacobian[REST_V] = load_v, 1.0
    innovation_v = voltage_v - x[REST_V] - x[RESISTANCE] * load_v
    spread = project(gate.root, scratch, 0)
    step_v = gate.step_v if record.disagreed else abs(innovation_v - record.innovation_v)
    gate.step_v, variance = step_v, judge(settings, record, innovation_v, spread, noise)
    # What rests on a reading or two is given up as quickly.
    if record.disagreed >= min(max(record.agreed, 1), settings.steady_readings):
        _note_jump(model, gate, innovation_v)
        _forget_level(gate, scratch)
        return 0.0
    trust = update(model.method, x, gate.root, scratch, innovation_v, spread, variance, 1.0)
    x[RESISTANCE] = max(x[RESISTANCE], settings.least_resistance)
    sound = record.agreed > 1 and record.jitter_v < settings.noisy_v and gate.doubt_s == 0
    return trust if sound else 0.0
