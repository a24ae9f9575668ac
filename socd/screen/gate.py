"""The gate: a two-state filter that says how far each voltage of the typical cell can be trusted.

It predicts a reading from the last few and the current alone, so it needs no SOC, and it stops
spikes before they reach the means that the hypotheses learn from.
"""

import math

from socd.cell.model import Model
from socd.engine.factor import Scratch, fade, project, refactor, widen
from socd.engine.update import update
from socd.jit import compiled
from socd.jit.records import Floats, Record, array
from socd.screen.agreement import Agreement, judge

# The overpotential as a multiple of the profile's, and the rest of the voltage.
RESISTANCE, REST_V, N = range(3)


class Gate(Record):
    x: Floats = array(N)
    root: Floats = array(N, N)
    overpotential_v: float
    agreement: Agreement


@compiled
def open_gate(gate: Gate, scratch: Scratch) -> None:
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
    variance = (settings.steepest_v * charge) ** 2 + (settings.unmodelled_share * change_v) ** 2
    widen(gate.root, REST_V, math.sqrt(variance + settings.gate_walk_v**2 * dt_s), scratch)
    if gate.root[RESISTANCE, RESISTANCE] < 1:
        widen(gate.root, RESISTANCE, settings.gate_resistance_walk * math.sqrt(dt_s), scratch)
    if not model.method.square_root:
        refactor(gate.root, scratch)
    gate.overpotential_v = overpotential_v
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
    variance = judge(settings, record, innovation_v, spread, noise)
    # What rests on a reading or two is given up as quickly.
    if record.disagreed >= min(max(record.agreed, 1), settings.steady_readings):
        open_gate(gate, scratch)
        return 0.0
    trust = update(model.method, x, gate.root, scratch, innovation_v, spread, variance, 1.0)
    x[RESISTANCE] = max(x[RESISTANCE], settings.least_resistance)
    return trust if record.agreed > 1 and record.jitter_v < settings.noisy_v else 0.0
