"""Apply a fault to a log."""

import math
from dataclasses import replace

import numpy as np

from socd.calibration.evaluate.cases import Case
from socd.calibration.evaluate.faults import Fault
from socd.jit.records import Floats

SPIKE_V = (0.05, 0.8)
# A poor contact mostly reads low.
SPIKES_DOWN = 0.8
SPIKY_NOISE_V = 0.002
COARSE_STEP_C, COARSE_STEP_V = 0.04, 0.001


def disturb(case: Case, fault: Fault, seed: int) -> tuple[Case, float]:
    """The log as the filter gets it, and the SOC that it is told at the start."""
    rng = np.random.default_rng(seed)
    case = case.from_row(int(fault.skipped_share * len(case)))[:: fault.stride]
    start_sign, offset_sign, gain_sign = rng.choice((-1.0, 1.0), 3)
    # Less current for the same voltages is a cell with less capacity and more resistance.
    current_a = case.current_a * (1 - fault.lost_capacity) * (1 + gain_sign * fault.gain_error)
    current_a += offset_sign * fault.offset_c * case.capacity_ah
    voltages_v = case.cell_voltages_v + _voltage_noise_v(fault, case.cell_voltages_v.shape, rng)
    if fault.stride > 1:
        step_a = COARSE_STEP_C * case.capacity_ah
        current_a = np.round(current_a / step_a) * step_a
        voltages_v = np.round(voltages_v / COARSE_STEP_V) * COARSE_STEP_V
    told = case.true_soc[0] + start_sign * fault.start_error
    if not 0 <= told <= 1:
        told = case.true_soc[0] - start_sign * fault.start_error
    max_gap_s = case.max_gap_s * fault.stride
    seen = replace(case, current_a=current_a, cell_voltages_v=voltages_v, max_gap_s=max_gap_s)
    return seen, float(told)


def _voltage_noise_v(fault: Fault, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    noise_v = np.zeros(shape)
    if fault.spike_chance:
        noise_v += rng.normal(0, SPIKY_NOISE_V, shape)
        hit = rng.random(shape) < fault.spike_chance
        signs = np.where(rng.random(hit.sum()) < SPIKES_DOWN, -1, 1)
        noise_v[hit] += signs * rng.uniform(*SPIKE_V, len(signs))
    if fault.uniform_mix_mv:
        noise_v += 1e-3 * fault.uniform_mix_mv * _mixed(rng.uniform(-4, 2, shape), rng)
    if fault.laplace_mix_mv:
        noise_v += 1e-3 * fault.laplace_mix_mv * _mixed(rng.laplace(1, math.sqrt(0.5), shape), rng)
    return noise_v


def _mixed(usual: Floats, rng: np.random.Generator) -> Floats:
    """The paper's section 4.2: one value in twenty is Gaussian, of mean 0.1 and variance 10."""
    rare = rng.normal(0.1, math.sqrt(10), usual.shape)
    return np.where(rng.random(usual.shape) < 0.95, usual, rare)
