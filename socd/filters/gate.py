"""The gate: a two-state filter that says how far each voltage of the typical cell can be trusted.

It predicts a reading from the last few and the current alone, so it needs no SOC, and it stops
spikes before they reach the means that the bank learns from.
"""

import math

import numpy as np

from socd.filters.agreement import AGREEMENT, NOISY_V, STEADY, judge
from socd.filters.factor import fade, project, refactor, widen
from socd.filters.update import update
from socd.jit import compiled
from socd.model.tables import Record

# The overpotential as a multiple of the profile's, and the rest of the voltage.
RATIO, REST_V = range(2)
N = 2

GATE = np.dtype(
    [
        ("x", "f8", (N,)),
        ("root", "f8", (N, N)),
        ("overpotential_v", "f8"),
        ("agreement", AGREEMENT),
    ],
    align=True,
)

# The rest may move by this many volts per unit of SOC, as at a curve's ends; by this share of a
# change in the overpotential; and by this much in a root second.
STEEPEST_V, UNMODELLED, WALK_V = 5.0, 0.1, 2e-4
RATIO_STD, RATIO_WALK = 1.0, 1e-3
UNKNOWN_V = 1.0


@compiled
def open_gate(gate: Record, scratch: Record) -> None:
    """Let the next reading be anything. It is passed on only if another bears it out."""
    fade(gate.x, gate.root, REST_V, 0.0, UNKNOWN_V, scratch.spare)
    gate.agreement.agreed = gate.agreement.run = 0
    gate.x[REST_V] = math.nan


@compiled
def predict_gate(
    config: Record,
    gate: Record,
    scratch: Record,
    dt_s: float,
    charge: float,
    overpotential_v: float,
) -> float:
    """Move on to a new load, and return the voltage expected under it; NaN if there is none."""
    change_v = UNMODELLED * gate.x[RATIO] * (overpotential_v - gate.overpotential_v)
    noise_v = math.sqrt((STEEPEST_V * charge) ** 2 + change_v**2 + WALK_V**2 * dt_s)
    widen(gate.root, REST_V, noise_v, scratch.spare)
    if gate.root[RATIO, RATIO] < RATIO_STD:
        widen(gate.root, RATIO, RATIO_WALK * math.sqrt(dt_s), scratch.spare)
    if not config.square_root:
        refactor(gate.root, scratch.matrix)
    gate.overpotential_v = overpotential_v
    return float(gate.x[REST_V] + gate.x[RATIO] * overpotential_v)


@compiled
def pass_gate(
    config: Record,
    gate: Record,
    scratch: Record,
    voltage_v: float,
    variance: float,
    printed: Record | None,
) -> float:
    """Take a reading, and return the weight that it deserves, from 0 to 1."""
    x, record, load_v = gate.x, gate.agreement, gate.overpotential_v
    if math.isnan(x[REST_V]):
        x[REST_V] = voltage_v - x[RATIO] * load_v
    scratch.jacobian[RATIO], scratch.jacobian[REST_V] = load_v, 1.0
    innovation_v = voltage_v - x[REST_V] - x[RATIO] * load_v
    spread = project(gate.root, scratch.jacobian, scratch.loading, 0)
    variance += record.jitter_v**2
    judge(record, innovation_v, spread, variance)
    # What rests on a reading or two is given up as quickly.
    if record.run >= min(max(record.agreed, 1), STEADY):
        open_gate(gate, scratch)
        return 0.0
    trust = update(config, x, gate.root, scratch, innovation_v, spread, variance, 1.0, printed)
    x[RATIO] = min(max(x[RATIO], 0.1), 20.0)
    return trust if record.agreed > 1 and record.jitter_v < NOISY_V else 0.0
