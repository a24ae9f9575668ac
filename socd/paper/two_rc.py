"""The paper's cell (Eqs. 3 and 4): a sixth-order curve, a series resistance and two RC pairs.

It is a profile's model, reduced at each temperature. Currents are C-rates, charging positive.
"""

import math
from itertools import combinations

import numpy as np

from socd.cell.load import load_after
from socd.jit import compiled
from socd.jit.records import Floats
from socd.model.circuit import locate
from socd.model.tables import (
    COLDEST_C,
    DEGREES_PER_ROW,
    OCV_SOC,
    ROWS,
    TABLE_SOC,
    Circuit,
)

SOC, U1, U2 = range(3)
# A circuit is one row: the curve's coefficients from the highest power down, the resistances in
# volts per C, and the time constants.
ORDER = 6
R0, R1, R2, TAU1, TAU2, PARAMETERS = range(ORDER + 1, ORDER + 7)
# The range of the paper's pulse tests.
FITTED_SOC = 0.1, 1.0
# The pairs follow a discharge at 1 C and half charge, at these times after it began.
_PULSE_C, _PULSE_S = -1.0, np.geomspace(0.1, 600, 30)
_TIME_CONSTANTS_S = np.array(list(combinations((1, 2, 5, 10, 20, 50, 100, 200, 500), 2)), float)


def reduce_model(model: Circuit) -> Floats:
    """A circuit for each of the model's temperatures."""
    soc = np.linspace(*FITTED_SOC, 91)
    # A pulse test steps down, so it finds the discharge curve.
    curves_v = [
        np.interp(soc, OCV_SOC, mean_v) - np.interp(soc, TABLE_SOC, gap_v)
        for mean_v, gap_v in zip(model.ocv_v, model.hysteresis_v, strict=True)
    ]
    curves = np.polyfit(soc, np.transpose(curves_v), ORDER).T
    slopes_v = np.array([curve[-1] - curve[0] for curve in curves_v]) / np.ptp(FITTED_SOC)
    at_half = model.volts_per_c[:, len(TABLE_SOC) // 2]
    volts_per_c = at_half + slopes_v[:, None] * model.surface_lead
    felt_c = np.array([load_after(model, _PULSE_C, seconds)[0].felt_c for seconds in _PULSE_S])
    return np.column_stack([curves, _fit_pairs(felt_c @ volts_per_c.T / _PULSE_C)])


def _fit_pairs(responses: Floats) -> Floats:
    """For each column, the resistances and time constants that follow it best, none negative."""
    lags = -np.expm1(-_PULSE_S[:, None] / _TIME_CONSTANTS_S[:, None, :])
    bases = np.concatenate([np.ones_like(lags[..., :1]), lags], axis=2)
    resistances = np.maximum(np.linalg.pinv(bases) @ responses, 0.0)
    best = ((bases @ resistances - responses) ** 2).sum(axis=1).argmin(axis=0)
    return np.column_stack([resistances[best, :, np.arange(len(best))], _TIME_CONSTANTS_S[best]])


@compiled
def choose_circuit(circuits: Floats, temperature_c: float, circuit: Floats) -> None:
    """Interpolate between the rows of `reduce_model`."""
    row, share = locate((temperature_c - COLDEST_C) / DEGREES_PER_ROW, ROWS)
    for k in range(PARAMETERS):
        circuit[k] = (1 - share) * circuits[row, k] + share * circuits[row + 1, k]


@compiled
def open_circuit_v(circuit: Floats, soc: float) -> float:
    """The polynomial, and beyond its range its tangent: there it could turn back on itself."""
    inside, volts, slope = min(max(soc, FITTED_SOC[0]), FITTED_SOC[1]), 0.0, 0.0
    for k in range(ORDER + 1):
        volts, slope = volts * inside + circuit[k], slope * inside + volts
    return volts + slope * (soc - inside)


@compiled
def transition(circuit: Floats, x: Floats, current_c: float, dt_s: float) -> None:
    """Eq. 3: f, in place."""
    x[SOC] += current_c * dt_s / 3600
    for k in range(2):
        kept = math.exp(-dt_s / circuit[TAU1 + k])
        x[U1 + k] = kept * x[U1 + k] + (1 - kept) * circuit[R1 + k] * current_c


@compiled
def terminal_v(circuit: Floats, x: Floats, current_c: float) -> float:
    """Eq. 4: h."""
    return float(open_circuit_v(circuit, x[SOC]) + circuit[R0] * current_c + x[U1] + x[U2])
