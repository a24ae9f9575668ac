"""The typical cell in plain NumPy, for the synthetic profile: dense matrices and no short cuts."""

import numpy as np

from socd.cell import state as s
from socd.cell.load import SLOW, TILT
from socd.settings import SETTINGS
from tests.support.reference_rig import CURVED_V, GAP_V, KNOTS, OHMS, SPAN

KNOT_CHARGE = s.FIRST_KNOT + s.KNOT_STEP * np.arange(s.KNOTS)
GAP_CHARGE = np.linspace(KNOT_CHARGE[0], KNOT_CHARGE[-1], s.HYSTERESIS_KNOTS)


def soc(x):
    return x[s.BASE_SOC] + x[s.INVERSE_CAPACITY] * x[s.CHARGE]


def rest_v(x, load, modes):
    """`modes` gives their voltages at a place on the profile's curve."""
    z, lead = soc(x), x[s.SURFACE_LEAD] * load["lag_c"][SLOW]
    surface = z + 4 * z * (1 - z) * (x[s.BOW] + x[s.TWIST] * (1 - 2 * z)) + lead
    gap_v = GAP_V + np.interp(x[s.CHARGE] + lead, GAP_CHARGE, x[s.HYSTERESIS_V : s.TERM])
    return (
        np.interp(surface, KNOTS, CURVED_V)
        + modes(surface) @ x[s.MODE : s.BOW]
        + np.interp(x[s.CHARGE] + lead, KNOT_CHARGE, x[s.CURVE_V : s.HYSTERESIS_V])
        + (load["hysteresis"] + x[s.HYSTERESIS_ERROR]) * gap_v
        + x[s.BIAS_V]
    )


def overpotential_v(x, load, at_soc):
    terms = load["terms"].copy()
    terms[TILT] *= 2 * at_soc - 1
    own_v = OHMS * (x[s.RESISTANCE] * load["current_c"] - x[s.OFFSET_C])
    return own_v + terms @ x[s.TERM : s.MODE]


def slopes(function, x, step=1e-6):
    nudges = step * np.eye(len(x))
    return np.array([function(x + d) - function(x - d) for d in nudges]) / (2 * step)


def time_update(x, covariance, noise, hidden_c, window):
    """Eqs. 12-17 over a window, on a curve whose slope is taken as zero."""
    hours, zero_h = window["seconds"] / 3600, window["zero_s"] / 3600
    headway = x[s.INVERSE_CAPACITY] * abs(
        window["charge"] - x[s.OFFSET_C] * hours - x[s.HIDDEN_DRAIN_C] * zero_h
    )
    transition, variance = np.eye(s.N), np.zeros(s.N)
    transition[s.CHARGE, [s.OFFSET_C, s.HIDDEN_DRAIN_C]] = -hours, -zero_h
    variance[s.CHARGE] = noise.soc_walk**2 * hours + window["charge_variance"]
    variance[s.CHARGE] += hidden_c**2 * SETTINGS["dead_band_h"].value * zero_h
    aged = hours / SETTINGS["shape_error_h"].value
    branch_v = noise.branch_v + noise.branch_ratio * window["load_v"]
    for index, kept, std in (
        (s.HYSTERESIS_ERROR, 1 / (1 + 2 * headway / SPAN), 0.0),
        (s.SHAPE_ERROR, 1 / (1 + headway / noise.shape_span + aged), 1.0),
        (s.RC_ERROR_V, np.exp(-window["seconds"] / noise.branch_s), branch_v),
    ):
        transition[index, index], variance[index] = kept, std**2 * (1 - kept**2)
    variance[s.HYSTERESIS_ERROR] = noise.hysteresis_walk**2 * hours
    moved = transition @ x + window["charge"] * np.eye(s.N)[s.CHARGE]
    return moved, transition @ covariance @ transition.T + np.diag(variance)


def moments(hypotheses):
    """The mean and covariance of their sum."""
    weights = hypotheses["weight"] / hypotheses["weight"].sum()
    mean = weights @ hypotheses["x"]
    rows = np.concatenate([hypotheses["root"], (hypotheses["x"] - mean)[:, None]], axis=1)
    return mean, np.einsum("h,hki,hkj->ij", weights, rows, rows)
