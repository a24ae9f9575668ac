"""Eqs. 37 and 38 as the paper prints them, kept for comparison.

They run over the paper's three states, whitened.
"""

import math

from socd.engine.method import MAX_ITERATIONS, Method
from socd.jit import compiled
from socd.jit.records import Floats, Record, array

N = 3
SINGULAR = 1e-12


class Printed(Record):
    """Working space, over the N + 1 errors. The caller fills `loading`, and reads `gain`."""

    loading: Floats = array(N)
    gain: Floats = array(N)
    error: Floats = array(N + 1)
    pairs: Floats = array(N + 1, N + 1)
    omega: Floats = array(N + 1, N + 1)
    system: Floats = array(N, N + 1)
    # The updates that had no solution.
    singular: int


@compiled
def _add_kernel(scratch: Printed, share: float, alpha: float, beta: float) -> None:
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
def _solve(scratch: Printed) -> bool:
    """Leave (W' Omega W)^-1 W' Omega D / innovation in the last column; False if singular."""
    omega, system, loading = scratch.omega, scratch.system, scratch.loading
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
def solve_printed(method: Method, scratch: Printed, innovation: float) -> bool:
    """Iterate Eq. 38 from the prior. False if the system is singular."""
    kernel, error, gain, change = method.kernel, scratch.error, scratch.gain, 0.0
    for i in range(N):
        gain[i] = 0.0
    for _ in range(MAX_ITERATIONS):
        error[N] = innovation
        for i in range(N):
            error[i] = -gain[i] * innovation
            error[N] += scratch.loading[i] * error[i]
        for i in range(N + 1):
            for j in range(N + 1):
                scratch.omega[i, j] = 0.0
        _add_kernel(scratch, kernel.eta, kernel.alpha1, kernel.beta1)
        _add_kernel(scratch, 1 - kernel.eta, kernel.alpha2, kernel.beta2)
        change = 0.0 if _solve(scratch) else math.nan
        for i in range(N):
            change += (scratch.system[i, N] - gain[i]) ** 2
            gain[i] = scratch.system[i, N]
        if not change * innovation**2 >= method.tolerance**2:
            break
    scratch.singular += not change < math.inf
    return change < math.inf


@compiled
def printed_gain(method: Method, scratch: Printed, norm: float, innovation: float) -> float:
    """The gain where the reading sees only the first axis, or NaN if the system is singular."""
    scratch.loading[0] = norm
    return scratch.gain[0] if solve_printed(method, scratch, innovation) else math.nan
