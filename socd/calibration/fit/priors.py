"""What is expected of any cell. It fills in where the logs are silent, and keeps tables smooth."""

import numpy as np
from scipy import sparse

from socd.calibration.fit.placement import Placement
from socd.calibration.fit.structure import OCV_SOC, TABLE_SOC, Structure
from socd.jit.records import Floats
from socd.model.tables import ARRHENIUS_PER_K, ROOM_C, SLOW_S

# The share by which a charge may store more or less than it reads.
DRIFT_STD = 0.02

# Penalty weights, by order of the derivative over temperature and over SOC.
_LOG_TABLE = {(0, 0): 0.2, (0, 1): 1.5, (0, 2): 0.03, (1, 0): 0.5, (1, 1): 0.35, (2, 0): 0.6}
# Slow branches meet few independent loads, so they may vary less along SOC.
_SLOW_TABLE = _LOG_TABLE | {(0, 1): 6.0, (0, 2): 0.2}
# The hysteresis span, both heating terms, and the weights on them. Left free, they mimic a
# resistance, and then fail under heavier loads than the logs had.
SPAN, HEATING_K, _SCALARS = 0.1, (0.01, 0.15), [30.0, 12.0, 12.0]
_OCV = {(1, 0): 30.0, (1, 1): 5.0, (2, 0): 30.0}
_OCV_BEND = 0.006
STEEP_V = 1.5
# Hysteresis and the OCV are hard to tell apart, so its table is kept stiffer.
_HYSTERESIS_STIFFNESS = 2.5


def first_guess(structure: Structure, placement: Placement) -> Floats:
    """The start of the search, and the centre of the priors."""
    guess, index = np.zeros(structure.size), structure.index
    cooling = -ARRHENIUS_PER_K * (structure.temperature_c - ROOM_C)
    soc, curve_v = placement.curve_soc, placement.curve_v
    # Below the data the curve falls on, at least as steeply as its mean.
    below_v = np.minimum(OCV_SOC - soc[0], 0) * np.ptp(curve_v) / np.ptp(soc)
    guess[index["ocv"]] = np.interp(OCV_SOC, soc, curve_v) + below_v + 0.02 * (OCV_SOC - 1)
    guess[index["hysteresis"]] = np.log(0.005)
    guess[index["resistance"]] = np.log(0.06 / len(structure.shapes)) + cooling[:, None]
    guess[index["lead"]] = np.log(0.003) + cooling
    guess[index["span"]], guess[index["heating"]] = np.log(SPAN), np.log(HEATING_K)
    return guess


def _derivative(knots: Floats, order: int, grip: Floats) -> sparse.csr_array:
    """Rows whose squares sum to the integral of the squared derivative, times `grip`."""
    rows, widths = sparse.eye_array(len(knots), format="csr"), np.full(len(knots), 1 / len(knots))
    for _ in range(order):
        grip = np.minimum(grip[1:], grip[:-1])
        widths, knots = np.diff(knots), (knots[1:] + knots[:-1]) / 2
        rows = sparse.diags_array(1 / widths) @ (rows[1:] - rows[:-1])
    return sparse.csr_array(sparse.diags_array(grip * np.sqrt(widths)) @ rows)


def precision(structure: Structure, placement: Placement, stiffness: float) -> Floats:
    """The inverse covariance of the unknowns about the first guess."""
    scaled_c = structure.temperature_c / 50
    by_temperature = [_derivative(scaled_c, k, np.ones(len(scaled_c))) for k in range(3)]
    # Where the curve is steep it also bends and shifts the most, so hold it loosely there.
    rough_v = first_guess(structure, placement)[structure.index["ocv"][0]]
    ocv_grip = 1 / np.hypot(1, np.gradient(rough_v, OCV_SOC) / STEEP_V)
    even = np.ones(len(TABLE_SOC))

    def table(soc: Floats, weights: dict[tuple[int, int], float], grip: Floats) -> sparse.csr_array:
        terms = [
            weight * sparse.kron(by_temperature[over_c], _derivative(soc, over_soc, grip))
            for (over_c, over_soc), weight in weights.items()
        ]
        return sparse.csr_array(sparse.vstack(terms))

    lead = sparse.vstack([by_temperature[k] * w for k, w in enumerate((0.5, 1.0, 1.0))])
    blocks = [
        table(OCV_SOC, _OCV | {(0, 0): 0.1, (0, 2): stiffness * _OCV_BEND}, ocv_grip),
        table(TABLE_SOC, _LOG_TABLE, even) * _HYSTERESIS_STIFFNESS,
        *(
            table(TABLE_SOC, _SLOW_TABLE if s.time_constant_s > SLOW_S else _LOG_TABLE, even)
            for s in structure.shapes
        ),
        *[lead] * len(structure.leading),
        sparse.diags_array(_SCALARS),
        sparse.diags_array(1 / placement.start_std),
        sparse.eye_array(len(placement.start_soc)) / DRIFT_STD,
    ]
    penalty = sparse.block_diag(blocks, format="csr")
    return np.asarray((penalty.T @ penalty).toarray())
