"""Electrode data of a LiFePO4/graphite cell. `x` and `y` are the electrodes' lithium fractions.

Graphite's potential: Safari and Delacourt, J. Electrochem. Soc. (2011). The rest, unless marked:
PyBaMM's Prada2013 set (Prada et al. 2013, Afshar et al. 2017, Kashkooli et al. 2017, Chen et al.
2020).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

FARADAY = 96485.33
GAS_CONSTANT = 8.314462
REFERENCE_K = 298.15
ELECTROLYTE_MOL_M3 = 1200.0
EMPTY_V = 2.5
FULL_V = 3.6


class Electrode(NamedTuple):
    """Per square metre of electrode, at 25 degC."""

    capacity_ah: float
    # A particle's radius squared over its diffusivity.
    diffusion_s: float
    # The exchange current, but for its factor sqrt(x (1 - x)).
    exchange_a: float
    reaction_j_mol: float


def _electrode(
    thickness_m: float,
    active_share: float,
    radius_m: float,
    sites_mol_m3: float,
    diffusivity_m2_s: float,
    rate_constant: float,
    reaction_j_mol: float,
) -> Electrode:
    volume_m3 = thickness_m * active_share
    surface_m2 = 3 * volume_m3 / radius_m
    return Electrode(
        capacity_ah=volume_m3 * sites_mol_m3 * FARADAY / 3600,
        diffusion_s=radius_m**2 / diffusivity_m2_s,
        exchange_a=surface_m2 * rate_constant * ELECTROLYTE_MOL_M3**0.5 * sites_mol_m3,
        reaction_j_mol=reaction_j_mol,
    )


GRAPHITE = _electrode(34e-6, 0.58, 5e-6, 30555, 3e-15, 6.48e-7, 35000)
LFP = _electrode(80e-6, 0.374, 5e-8, 22806, 5.9e-18, 6e-7, 39570)
LITHIUM_AH_M2 = 0.81 * GRAPHITE.capacity_ah + 0.0038 * LFP.capacity_ah

# Conduction, and the electrolyte's concentration gradient, lumped from the same geometry.
OHMIC_OHM_M2 = 3.0e-4
ELECTROLYTE_OHM_M2 = 2.1e-4
ELECTROLYTE_S = 20.0
# Assumed: the set has no contact resistance and no temperature dependence of transport.
CONTACT_OHM_M2 = 1.5e-3
DIFFUSION_J_MOL = 35000.0

# The curves below are tabulated on this grid, since tanh and exp would take most of the run.
FRACTIONS = np.linspace(0.0, 1.0, 20001)


def _graphite_v(x: Array) -> Array:
    potential_v: Array = (
        0.6379
        + 0.5416 * np.exp(-305.5309 * x)
        - 0.044 * np.tanh((x - 0.1958) / 0.1088)
        - 0.1978 * np.tanh((x - 1.0571) / 0.0854)
        - 0.6875 * np.tanh((x + 0.0117) / 0.0529)
        - 0.0175 * np.tanh((x - 0.5692) / 0.0875)
    )
    return potential_v


def _lfp_v(y: Array) -> Array:
    # Afshar's plateau tilts by 20 mV, which would give SOC away. A two-phase material's is level.
    potential_v: Array = 3.42 + 0.5 * np.exp(-150 * y) - 0.9 * np.exp(-30 * (1 - y))
    return potential_v


GRAPHITE_V = _graphite_v(FRACTIONS)
LFP_V = _lfp_v(FRACTIONS)

# Over x, after the C/30 curves of an A123 26650 from 15 to 35 degC (Kawakita de Souza, Mendeley
# Data, doi 10.17632/p8kf893yv3.1, CC BY 4.0): half the width of the full hysteresis loop, and
# the change of the open-circuit voltage with temperature.
HYSTERESIS_V = np.interp(FRACTIONS, [0.24, 0.32, 0.52, 0.62], [0.021, 0.017, 0.017, 0.015])
ENTROPY_V_K = np.interp(FRACTIONS, [0.08, 0.22, 0.33, 0.48, 0.62], [0, -8e-5, 2e-4, 1.5e-4, 0])

# Assumed: particles change phase one after another, so the loop is crossed in stages. Each stage
# takes this change of x, and has this share of the loop's width.
HYSTERESIS_SPANS = np.array([0.01, 0.03, 0.08, 0.16, 0.30])
HYSTERESIS_SHARES = np.array([0.20, 0.25, 0.25, 0.20, 0.10])


def _window() -> tuple[float, float]:
    """The x at which a fresh cell rests at EMPTY_V, and the y at which it rests at FULL_V."""
    y = (LITHIUM_AH_M2 - FRACTIONS * GRAPHITE.capacity_ah) / LFP.capacity_ah
    x, y = FRACTIONS[y >= 0], y[y >= 0]
    ocv_v = _lfp_v(y) - _graphite_v(x)
    return float(x[np.argmax(ocv_v >= EMPTY_V)]), float(y[np.argmax(ocv_v >= FULL_V)])


EMPTY_X, FULL_Y = _window()
