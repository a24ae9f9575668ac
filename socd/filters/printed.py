"""Eqs. 37 and 38 as the paper prints them, kept for comparison.

They run over the paper's three states, whitened.
"""

import math

import numpy as np

from socd.filters.criteria import MAX_ITERATIONS
from socd.jit import compiled
from socd.model.tables import Floats, Record

N = 3
SINGULAR = 1e-12

# Scratch space, over the N + 1 errors. Given only to this filter, so only it compiles this code.
PRINTED = np.dtype(
    [
        ("error", "f8", (N + 1,)),
        ("pairs", "f8", (N + 1, N + 1)),
        ("omega", "f8", (N + 1, N + 1)),
        ("system", "f8", (N, N + 1)),
        ("gain", "f8", (N,)),
        ("loading", "f8", (N,)),
    ]
)


@compiled
def _add_kernel(scratch: Record, share: float, alpha: float, beta: float) -> None:
    """Omega += l (Delta' Delta + Lambda' Lambda), for one kernel."""
    error, pairs, omega = scratch.error, scratch.pairs, scratch.omega
    height = alpha / (2 * beta * math.gamma(1 / alpha))
    factor = share * alpha / beta**alpha
    for i in range(N + 1):
        for j in range(i + 1):
            gap = abs(error[i] - error[j])
            pairs[i, j] = height * math.exp(-((gap / beta) ** alpha)) * gap ** (alpha - 2)
            pairs[j, i] = pairs[i, j]
    for i in range(N + 1):
        row_sum = 0.0
        for k in range(N + 1):
            row_sum += pairs[i, k]
            for j in range(N + 1):
                omega[i, j] += factor * pairs[k, i] * pairs[k, j]
        omega[i, i] += factor * row_sum**2


@compiled
def _solve(scratch: Record, loading: Floats) -> bool:
    """Leave (W' Omega W)^-1 W' Omega D / innovation in the last column; False if singular."""
    omega, system = scratch.omega, scratch.system
    for i in range(N):
        system[i, N] = omega[i, N] + loading[i] * omega[N, N]
        for j in range(N):
            system[i, j] = omega[i, j] + loading[i] * omega[N, j] + system[i, N] * loading[j]
    for k in range(N):
        pivot = system[k, k]
        if not SINGULAR * omega[k, k] < pivot < math.inf:
            return False
        for j in range(N + 1):
            system[k, j] /= pivot
        for i in range(N):
            share = system[i, k] * (i != k)
            for j in range(N + 1):
                system[i, j] -= share * system[k, j]
    return True


@compiled
def solve_printed(
    config: Record, scratch: Record, loading: Floats, innovation: float, gain: Floats
) -> bool:
    """Iterate Eq. 38 from the prior, and leave its `gain`. False if the system is singular."""
    error = scratch.error
    for i in range(N):
        gain[i] = 0.0
    for _ in range(MAX_ITERATIONS):
        error[N] = innovation
        for i in range(N):
            error[i] = -gain[i] * innovation
            error[N] += loading[i] * error[i]
        for i in range(N + 1):
            for j in range(N + 1):
                scratch.omega[i, j] = 0.0
        _add_kernel(scratch, config.eta, config.alpha1, config.beta1)
        _add_kernel(scratch, 1 - config.eta, config.alpha2, config.beta2)
        if not _solve(scratch, loading):
            return False
        change = 0.0
        for i in range(N):
            change += (scratch.system[i, N] - gain[i]) ** 2
            gain[i] = scratch.system[i, N]
        if change * innovation**2 < config.tolerance**2:
            break
    return math.isfinite(change)


@compiled
def printed_gain(config: Record, scratch: Record, norm: float, innovation: float) -> float:
    """The gain where the voltage sees only the first axis, or NaN if the system is singular."""
    scratch.loading[0] = norm
    solved = solve_printed(config, scratch, scratch.loading, innovation, scratch.gain)
    return float(scratch.gain[0]) if solved else math.nan
