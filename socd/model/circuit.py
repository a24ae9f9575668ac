"""The cell's equivalent circuit (Eqs. 1-4), compiled.

Each RC pair is kept as the current through its resistor. Cells in series share those currents,
so they are worked out once for the pack.
"""

import math

from socd.jit import compiled
from socd.jit.records import Floats, Record, array
from socd.model.profile import MAX_BRANCHES
from socd.model.tables import (
    ARRHENIUS_PER_K,
    COLDEST_C,
    DEGREES_PER_ROW,
    LOWEST_SOC,
    OCV_POINTS,
    OCV_STEP,
    ROOM_C,
    ROWS,
    SOC_POINTS,
    SOC_STEP,
    Circuit,
)

HEATING_S = (20.0, 300.0)
ACTIVITY_S = 1500.0


class CircuitLoad(Record):
    """What the current has done of late."""

    branch_c: Floats = array(MAX_BRANCHES)
    # The same, as each branch's resistance feels it beyond its knee.
    felt_c: Floats = array(MAX_BRANCHES)
    current_c: float
    # The mean size of the current of late, and its mean, in which pulses either way cancel.
    activity_c: float
    net_c: float
    heat_c2: Floats = array(2)
    surface_lead: float
    # After joining under load, the time over which slow branches average; else zero.
    guessed_s: float
    # Where the core's temperature falls in the tables.
    row: int
    row_share: float


@compiled
def settled(dt_s: float, time_constant_s: float) -> float:
    """The share of a step that a first-order lag has followed after `dt_s` (Eq. 3)."""
    return 1.0 if dt_s >= 40 * time_constant_s else 1 - math.exp(-dt_s / time_constant_s)


@compiled
def felt(current_c: float, knee_c: float) -> float:
    """Beyond a knee, voltage grows with the logarithm of current, as in Butler-Volmer."""
    return knee_c * math.asinh(current_c / knee_c) if knee_c > 0 else current_c


@compiled
def next_hysteresis(hysteresis: float, soc_change: float, span: float) -> float:
    """From -1 to 1, retracing its path so that brief reversals leave no mark."""
    return min(1.0, max(-1.0, hysteresis + 2 * soc_change / span))


@compiled
def locate(position: float, points: int) -> tuple[int, float]:
    """The interval of a table that holds this position, and how far along it that is."""
    position = min(max(position, 0.0), points - 1.0)
    index = min(int(position), points - 2)
    return index, position - index


@compiled
def advance_circuit(
    circuit: Circuit, load: CircuitLoad, dt_s: float, current_c: float, temperature_c: float
) -> None:
    """Move the branch currents and the core's temperature over one interval."""
    load.current_c = current_c
    recent = settled(dt_s, ACTIVITY_S)
    load.activity_c += recent * (abs(current_c) - load.activity_c)
    load.net_c += recent * (current_c - load.net_c)
    heat_c2 = current_c**2 * math.exp(ARRHENIUS_PER_K * (ROOM_C - temperature_c))
    core_c = temperature_c
    for k in range(2):
        load.heat_c2[k] += settled(dt_s, HEATING_S[k]) * (heat_c2 - load.heat_c2[k])
        core_c += circuit.heating_k[k] * load.heat_c2[k]
    row, share = locate((core_c - COLDEST_C) / DEGREES_PER_ROW, ROWS)
    load.row, load.row_share, load.surface_lead = row, share, 0.0
    least = 0.0
    if load.guessed_s > 0:
        load.guessed_s += dt_s
        least = dt_s / load.guessed_s
    for k in range(MAX_BRANCHES):
        gap = current_c - load.branch_c[k]
        load.branch_c[k] += max(settled(dt_s, circuit.time_constant_s[k]), least) * gap
        answered_c = min(max(load.branch_c[k], circuit.reach_c[k, 0]), circuit.reach_c[k, 1])
        load.felt_c[k] = felt(answered_c, circuit.knee_c[k])
        lead = (1 - share) * circuit.surface_lead[row, k] + share * circuit.surface_lead[row + 1, k]
        load.surface_lead += lead * load.felt_c[k]


@compiled
def at_temperature(column: Floats, load: CircuitLoad) -> float:
    """Interpolate a table over temperature alone."""
    low: float = column[load.row]
    return low + load.row_share * (column[load.row + 1] - low)  # type: ignore[no-any-return]


@compiled
def _bilinear(table: Floats, load: CircuitLoad, index: int, share: float) -> float:
    row = load.row
    cold = table[row, index] + share * (table[row, index + 1] - table[row, index])
    warm = table[row + 1, index] + share * (table[row + 1, index + 1] - table[row + 1, index])
    return float(cold + load.row_share * (warm - cold))


@compiled
def look_up(table: Floats, load: CircuitLoad, soc: float) -> float:
    """Interpolate a table over temperature and surface SOC."""
    index, share = locate((soc + load.surface_lead) / SOC_STEP, SOC_POINTS)
    return _bilinear(table, load, index, share)


@compiled
def open_circuit_v(circuit: Circuit, load: CircuitLoad, surface: float) -> float:
    """At this surface SOC, midway in the hysteresis."""
    index, share = locate((surface - LOWEST_SOC) / OCV_STEP, OCV_POINTS)
    return _bilinear(circuit.ocv_v, load, index, share)


@compiled
def rest_v(circuit: Circuit, load: CircuitLoad, soc: float, hysteresis: float) -> float:
    """The OCV at the surface SOC, with hysteresis."""
    half_v = look_up(circuit.hysteresis_v, load, soc)
    return open_circuit_v(circuit, load, soc + load.surface_lead) + hysteresis * half_v


@compiled
def overpotential_v(circuit: Circuit, load: CircuitLoad, soc: float) -> tuple[float, float]:
    """The sum of the branch voltages, and the sum of their sizes."""
    index, share = locate((soc + load.surface_lead) / SOC_STEP, SOC_POINTS)
    table, row, warmth = circuit.volts_per_c, load.row, load.row_share
    total = size = 0.0
    for k in range(MAX_BRANCHES):
        cold = (1 - share) * table[row, index, k] + share * table[row, index + 1, k]
        warm = (1 - share) * table[row + 1, index, k] + share * table[row + 1, index + 1, k]
        volts = (cold + warmth * (warm - cold)) * load.felt_c[k]
        total += volts
        size += abs(volts)
    return total, size


@compiled
def cell_voltage_v(
    circuit: Circuit, load: CircuitLoad, soc: float, hysteresis: float, resistance_ratio: float
) -> float:
    """The terminal voltage (Eq. 4)."""
    overpotential = overpotential_v(circuit, load, soc)[0]
    return rest_v(circuit, load, soc, hysteresis) + resistance_ratio * overpotential
