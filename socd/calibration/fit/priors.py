"""What is expected of any cell. It fills in where the logs are silent, and keeps tables smooth."""

import numpy as np
from scipy import sparse

from socd.calibration.fit.placement import Placement
from socd.calibration.fit.structure import OCV_SOC, TABLE_SOC, Structure
from socd.model.tables import ROOM_C, Floats

# Resistance falls by this share for each kelvin.
ARRHENIUS_PER_K = 0.025
# A cycler's own current offset, and the doubt about a run's first SOC.
DRIFT_STD_C = 0.001
FULL_STD, START_STD = 0.0001, 0.03

# Penalty weights, by order of the derivative over temperature and over SOC.
_LOG_TABLE = {(0, 0): 0.15, (0, 1): 0.4, (0, 2): 0.02, (1, 0): 0.3, (1, 1): 0.2, (2, 0): 0.3}
_OCV = {(1, 0): 20.0, (1, 1): 3.0, (2, 0): 20.0}
_OCV_BEND = 0.01


def first_guess(structure: Structure, placement: Placement) -> Floats:
    """The start of the search, and the centre of the priors."""
    guess, index = np.zeros(structure.size), structure.index
    cooling = -ARRHENIUS_PER_K * (structure.temperature_c - ROOM_C)
    soc, curve_v = placement.curve_soc, placement.curve_v
    # Below the data the curve falls on, at least as steeply as its mean.
    below_v = np.minimum(OCV_SOC - soc[0], 0) * np.ptp(curve_v) / np.ptp(soc)
    guess[index["ocv"]] = np.interp(OCV_SOC, soc, curve_v) + below_v
    guess[index["hysteresis"]] = np.log(0.005)
    guess[index["resistance"]] = np.log(0.06 / len(structure.shapes)) + cooling[:, None]
    guess[index["lead"]] = np.log(0.003) + cooling
    guess[index["span"]], guess[index["heating"]] = np.log(0.06), np.log(0.05)
    return guess


def _derivative(knots: Floats, order: int) -> sparse.csr_array:
    """Rows whose squares sum to the integral of the squared derivative."""
    rows, widths = sparse.eye_array(len(knots), format="csr"), np.full(len(knots), 1 / len(knots))
    for _ in range(order):
        widths, knots = np.diff(knots), (knots[1:] + knots[:-1]) / 2
        rows = sparse.diags_array(1 / widths) @ (rows[1:] - rows[:-1])
    return sparse.csr_array(sparse.diags_array(np.sqrt(widths)) @ rows)


def precision(structure: Structure, placement: Placement, stiffness: float) -> Floats:
    """The inverse covariance of the unknowns about the first guess."""
    scaled_c = structure.temperature_c / 50

    def table(soc: Floats, weights: dict[tuple[int, int], float]) -> sparse.csr_array:
        terms = [
            weight * sparse.kron(_derivative(scaled_c, over_c), _derivative(soc, over_soc))
            for (over_c, over_soc), weight in weights.items()
        ]
        return sparse.csr_array(sparse.vstack(terms))

    lead = sparse.vstack([_derivative(scaled_c, k) * w for k, w in enumerate((0.5, 1.0, 1.0))])
    blocks = [
        table(OCV_SOC, _OCV | {(0, 0): 0.1, (0, 2): stiffness * _OCV_BEND}),
        *[table(TABLE_SOC, _LOG_TABLE)] * (1 + len(structure.shapes)),
        *[lead] * len(structure.leading),
        sparse.eye_array(2),
        sparse.diags_array(1 / np.where(placement.starts_full, FULL_STD, START_STD)),
        sparse.eye_array(len(placement.start_soc)) / DRIFT_STD_C,
    ]
    penalty = sparse.block_diag(blocks, format="csr")
    return np.asarray((penalty.T @ penalty).toarray())
