"""Cells in series, each a single-particle electrochemical model. Shares no code with socd.model.

Lithium diffuses in one sphere per electrode and reacts by Butler-Volmer kinetics. Hysteresis is a
sum of play operators, so minor loops close and remember where they turned.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

from benchmarks.ninety_days.materials import (
    CONTACT_OHM_M2,
    DIFFUSION_J_MOL,
    ELECTROLYTE_OHM_M2,
    ELECTROLYTE_S,
    EMPTY_X,
    ENTROPY_V_K,
    FARADAY,
    FULL_Y,
    GAS_CONSTANT,
    GRAPHITE,
    GRAPHITE_V,
    HYSTERESIS_SHARES,
    HYSTERESIS_SPANS,
    HYSTERESIS_V,
    LFP,
    LFP_V,
    LITHIUM_AH_M2,
    OHMIC_OHM_M2,
    REFERENCE_K,
    Array,
    Electrode,
)

RATED_AH = 100.0
HEAT_CAPACITY_J_K = 2000.0
COOLING_W_K = 0.4

# Diffusion in a sphere is a sum of modes, one for each root of tan(r) = r. Together they hold the
# surface 1/15 of a diffusion time ahead of the mean; the last stands in for all faster ones.
MODE_ROOTS = np.array([4.4934, 7.7253, 10.9041, 14.0662, 17.2208, 20.3713, 23.5195, 40.0])
MODE_GAINS = 2 / (3 * MODE_ROOTS**2)
MODE_GAINS[-1] = 1 / 15 - MODE_GAINS[:-1].sum()

CELL = np.dtype(
    [
        ("area_m2", float),
        ("lithium_ah_m2", float),
        ("contact_ohm_m2", float),
        # A multiple of the published reaction rates.
        ("activity", float),
        ("x", float),
        ("graphite_modes", float, len(MODE_ROOTS)),
        ("lfp_modes", float, len(MODE_ROOTS)),
        # Each stage of the hysteresis, from -1 after a discharge to 1 after a charge.
        ("stages", float, len(HYSTERESIS_SPANS)),
        ("electrolyte_v", float),
        ("temperature_c", float),
    ]
)


class Cells:
    """Fresh, equal, half-full cells of RATED_AH. Change `state` to make them uneven or old."""

    def __init__(self, count: int, temperature_c: float) -> None:
        self.state = np.zeros(count, CELL)
        self.state["lithium_ah_m2"] = LITHIUM_AH_M2
        self.state["area_m2"] = 1.0
        self.state["area_m2"] = RATED_AH / self.capacity_ah()
        self.state["contact_ohm_m2"] = CONTACT_OHM_M2
        self.state["activity"] = 1.0
        self.state["temperature_c"] = temperature_c
        self.set_soc(np.full(count, 0.5))

    def capacity_ah(self) -> Array:
        """Each cell's charge between resting at EMPTY_V and resting at FULL_V."""
        stranded_ah_m2 = EMPTY_X * GRAPHITE.capacity_ah + FULL_Y * LFP.capacity_ah
        return self.state["area_m2"] * (self.state["lithium_ah_m2"] - stranded_ah_m2)

    def remaining_ah(self) -> Array:
        return self.state["area_m2"] * GRAPHITE.capacity_ah * (self.state["x"] - EMPTY_X)

    def set_soc(self, soc: Array) -> None:
        span_x = self.capacity_ah() / (self.state["area_m2"] * GRAPHITE.capacity_ah)
        self.state["x"] = EMPTY_X + soc * span_x

    def pack(self) -> tuple[float, float]:
        """SOC and capacity of the pack, from its first cell empty to its first cell full."""
        remaining_ah = self.remaining_ah()
        to_empty_ah = float(remaining_ah.min())
        capacity_ah = to_empty_ah + float((self.capacity_ah() - remaining_ah).min())
        return to_empty_ah / capacity_ah, capacity_ah

    def run(self, current_a: Array, ambient_c: Array) -> Array:
        """Voltages [second, cell] under a current for each second, and an ambient for each cell.

        Temperature moves once a call, so give it no more than a minute or so.
        """
        voltages_v = np.empty((len(current_a), len(self.state)))
        _run_cells(self.state, current_a, ambient_c, voltages_v)
        return voltages_v


Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function) -> Function:
    # Not cached: numba would keep the old tables after a change to materials.py.
    return cast(Function, njit(function))


@_compiled
def _run_cells(cells: np.ndarray, current_a: Array, ambient_c: Array, voltages_v: Array) -> None:
    for index in range(len(cells)):
        _run_cell(cells[index], current_a, ambient_c[index], voltages_v[:, index])


@_compiled
def _run_cell(cell: np.void, current_a: Array, ambient_c: float, voltage_v: Array) -> None:
    kelvin = cell["temperature_c"] + 273.15
    mobility = _arrhenius(DIFFUSION_J_MOL, kelvin)
    graphite_s, lfp_s = GRAPHITE.diffusion_s / mobility, LFP.diffusion_s / mobility
    graphite_pace = -np.expm1(-(MODE_ROOTS**2) / graphite_s)
    lfp_pace = -np.expm1(-(MODE_ROOTS**2) / lfp_s)
    electrolyte_pace = -math.expm1(-mobility / ELECTROLYTE_S)
    graphite_a = _exchange_a(GRAPHITE, kelvin) * cell["activity"]
    lfp_a = _exchange_a(LFP, kelvin) * cell["activity"]
    heat_j = 0.0

    for second in range(len(current_a)):
        density_a = current_a[second] / cell["area_m2"]
        dx = density_a / (3600 * GRAPHITE.capacity_ah)
        dy = -density_a / (3600 * LFP.capacity_ah)
        cell["x"] += dx
        x = cell["x"]
        y = (cell["lithium_ah_m2"] - x * GRAPHITE.capacity_ah) / LFP.capacity_ah
        surface_x = _diffuse(cell["graphite_modes"], graphite_pace, x, dx * graphite_s)
        surface_y = _diffuse(cell["lfp_modes"], lfp_pace, y, dy * lfp_s)
        settled_v = density_a * ELECTROLYTE_OHM_M2 / mobility
        cell["electrolyte_v"] += electrolyte_pace * (settled_v - cell["electrolyte_v"])

        loss_v = (
            _overpotential_v(density_a, graphite_a, surface_x, kelvin)
            + _overpotential_v(density_a, lfp_a, surface_y, kelvin)
            + _play(cell["stages"], dx) * _look_up(HYSTERESIS_V, surface_x)
            + cell["electrolyte_v"]
            + density_a * (OHMIC_OHM_M2 + cell["contact_ohm_m2"])
        )
        voltage_v[second] = (
            _look_up(LFP_V, surface_y)
            - _look_up(GRAPHITE_V, surface_x)
            + _look_up(ENTROPY_V_K, surface_x) * (kelvin - REFERENCE_K)
            + loss_v
        )
        heat_j += current_a[second] * loss_v

    cooling_j = COOLING_W_K * (cell["temperature_c"] - ambient_c) * len(current_a)
    cell["temperature_c"] += (heat_j - cooling_j) / HEAT_CAPACITY_J_K


@_compiled
def _arrhenius(energy_j_mol: float, kelvin: float) -> float:
    return math.exp(energy_j_mol / GAS_CONSTANT * (1 / REFERENCE_K - 1 / kelvin))


@_compiled
def _exchange_a(electrode: Electrode, kelvin: float) -> float:
    return electrode.exchange_a * _arrhenius(electrode.reaction_j_mol, kelvin)


@_compiled
def _diffuse(modes: Array, pace: Array, mean: float, change_per_diffusion_time: float) -> float:
    """Move a particle on by a second, and give the lithium fraction at its surface."""
    surface = mean
    for k in range(len(modes)):
        modes[k] += pace[k] * (MODE_GAINS[k] * change_per_diffusion_time - modes[k])
        # Subnormal numbers would slow a long rest down many times over.
        if abs(modes[k]) < 1e-30:
            modes[k] = 0.0
        surface += modes[k]
    return min(max(surface, 1e-6), 1 - 1e-6)


@_compiled
def _overpotential_v(density_a: float, exchange_a: float, surface: float, kelvin: float) -> float:
    drive = density_a / (2 * exchange_a * math.sqrt(surface * (1 - surface)))
    return 2 * GAS_CONSTANT * kelvin / FARADAY * math.asinh(drive)


@_compiled
def _play(stages: Array, dx: float) -> float:
    """Move the stages on, and give the place in the hysteresis loop, from -1 to 1."""
    place = 0.0
    for k in range(len(stages)):
        stages[k] = min(max(stages[k] + 2 * dx / HYSTERESIS_SPANS[k], -1.0), 1.0)
        place += HYSTERESIS_SHARES[k] * stages[k]
    return place


@_compiled
def _look_up(table: Array, fraction: float) -> float:
    position = fraction * (len(table) - 1)
    below = int(position)
    return float(table[below] + (position - below) * (table[below + 1] - table[below]))
