"""What the current has done of late, which all hypotheses share."""

import math

from socd.cell.state import TERMS
from socd.jit import compiled
from socd.jit.records import Floats, Records, array
from socd.model.circuit import CircuitLoad, advance_circuit, felt, next_hysteresis, settled
from socd.model.tables import ARRHENIUS_PER_K, ROOM_C, Circuit

# A learned overpotential is a sum of terms, whose shapes a saved state relies on. The first are RC
# branches, as a lag and a knee. With these shares all are of a size, so that one prior serves.
LAG_S = (0.0, 25.0, 300.0, 3000.0)
BRANCH_LAG, BRANCH_KNEE_C = (0, 1, 2, 3, 1, 2), (0.0, 0.0, 0.0, 0.0, 0.1, 0.02)
BRANCH_SHARE = (1.0, 1.0, 1.0, 0.7, 2.0, 3.0)
BRANCHES = len(BRANCH_LAG)
# The rest: resistance that grows in the cold, with SOC, or on charge; and a slow hysteresis.
COLD, TILT, CHARGING, CREEP = range(BRANCHES, TERMS)
QUICK, SLOW, SLOWEST = 1, 2, 3
CREEP_SPAN, CREEP_SHARE, COLD_K = 0.2, 0.06, 25.0


class Load(CircuitLoad):
    lag_c: Floats = array(len(LAG_S))
    terms: Floats = array(TERMS)
    hysteresis: float


@compiled
def advance_load(
    circuit: Circuit,
    load: Load,
    dt_s: float,
    current_c: float,
    temperature_c: float,
    soc_change: float,
) -> None:
    """Move everything that remembers the current over one interval."""
    lag_c, terms = load.lag_c, load.terms
    advance_circuit(circuit, load, dt_s, current_c, temperature_c)
    least = dt_s / load.guessed_s if load.guessed_s > 0 else 0.0
    for k in range(len(lag_c)):
        lag_c[k] += max(settled(dt_s, LAG_S[k]), least) * (current_c - lag_c[k])
    chill = math.exp(ARRHENIUS_PER_K * (ROOM_C - temperature_c))
    for k in range(BRANCHES):
        terms[k] = BRANCH_SHARE[k] * chill * felt(lag_c[BRANCH_LAG[k]], BRANCH_KNEE_C[k])
    terms[COLD] = terms[QUICK] * (ROOM_C - temperature_c) / COLD_K
    terms[TILT], terms[CHARGING] = terms[SLOW], abs(terms[SLOW]) / 2
    crept = settled(2 * abs(soc_change), CREEP_SPAN)
    terms[CREEP] += crept * (math.copysign(CREEP_SHARE, soc_change) - terms[CREEP])
    load.hysteresis = next_hysteresis(load.hysteresis, soc_change, circuit.hysteresis_span)


def load_after(
    circuit: Circuit, current_c: float, seconds: float, temperature_c: float = ROOM_C
) -> Records[Load]:
    """That of a rested cell, once this current has flowed for so long."""
    loads = Load.new()
    advance_load(circuit, loads[0], seconds, current_c, temperature_c, 0.0)
    return loads
