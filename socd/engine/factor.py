"""Operations on a covariance's square root: upper triangular, with P = root' root.

Noise on a state touches only the rows from its own on, so states that drift most come last.
"""

import math

import numpy as np

from socd.engine.printed import Printed
from socd.jit import compiled
from socd.jit.records import Floats, Record, array

MAX_STATES = 64
# Keeps every pivot positive when a state is known exactly.
_TINY = 1e-30
# With an unsigned index no loop checks for a negative one, and it can use vector instructions.
_index = np.uint64


class Scratch(Record):
    """Working space, of which a small filter uses the first part."""

    jacobian: Floats = array(MAX_STATES)
    loading: Floats = array(MAX_STATES)
    spare: Floats = array(MAX_STATES)
    matrix: Floats = array(MAX_STATES, MAX_STATES)
    printed: Printed


@compiled
def clear(vector: Floats) -> None:
    """Set every element to zero."""
    for i in range(len(vector)):
        vector[i] = 0.0


@compiled
def covariance(root: Floats, i: int, j: int) -> float:
    """One element of P."""
    total = 0.0
    for k in range(min(i, j) + 1):
        total += root[k, i] * root[k, j]
    return total


@compiled
def deviation(root: Floats, i: int) -> float:
    """One state's standard deviation."""
    return math.sqrt(covariance(root, i, i))


@compiled
def project(root: Floats, scratch: Scratch, first: int) -> float:
    """Fill the loading S' H' of Eq. 26, and return the variance of H x. H is zero up to `first`."""
    variance = 0.0
    for k in range(len(root)):
        total = 0.0
        for i in range(_index(max(k, first)), _index(len(root))):
            total += root[k, i] * scratch.jacobian[i]
        scratch.loading[k] = total
        variance += total**2
    return variance


@compiled
def widen_along(root: Floats, noise: Floats, first: int) -> None:
    """Tria[S, noise] (Eq. 16) by Givens rotations. `noise` is read from `first` on, and spent."""
    for k in range(first, len(root)):
        if noise[k] != 0:
            norm = math.sqrt(root[k, k] ** 2 + noise[k] ** 2 + _TINY)
            cosine, sine = root[k, k] / norm, noise[k] / norm
            for i in range(_index(k), _index(len(root))):
                root[k, i], noise[i] = (
                    cosine * root[k, i] + sine * noise[i],
                    cosine * noise[i] - sine * root[k, i],
                )


@compiled
def widen(root: Floats, index: int, std: float, scratch: Scratch) -> None:
    """Add independent noise to one state."""
    for i in range(index, len(root)):
        scratch.spare[i] = 0.0
    scratch.spare[index] = std
    widen_along(root, scratch.spare, index)


@compiled
def fade(x: Floats, root: Floats, index: int, kept: float, std: float, scratch: Scratch) -> None:
    """Renew a passing error of deviation `std`, of which this share is kept."""
    # Numbers that fade for ever would reach the range in which arithmetic is very slow.
    x[index] *= kept * (abs(x[index]) > _TINY)
    for k in range(index + 1):
        root[k, index] *= kept * (abs(root[k, index]) > _TINY)
    widen(root, index, std * math.sqrt(1 - kept**2), scratch)


@compiled
def couple(x: Floats, root: Floats, index: int, source: int, share: float) -> None:
    """Add a share of an earlier state to a later one (Eqs. 12-17, which are linear here)."""
    x[index] += share * x[source]
    for k in range(source + 1):
        root[k, index] += share * root[k, source]


@compiled
def correct(x: Floats, root: Floats, scratch: Scratch, step: float, variance: float) -> None:
    """Eqs. 31 and 32: add `step` times P H', and narrow P as a reading of this variance would.

    This is Carlson's update, which keeps the factor triangular.
    """
    size, loading, direction = len(root), scratch.loading, scratch.spare
    for i in range(size):
        direction[i] = 0.0
    for k in range(size - 1, -1, -1):
        grown = variance + loading[k] ** 2
        inverse = 1 / math.sqrt(variance * grown)
        kept, share = variance * inverse, loading[k] * inverse
        for i in range(_index(k), _index(size)):
            before = root[k, i]
            root[k, i] = kept * before - share * direction[i]
            direction[i] += loading[k] * before
        variance = grown
    for i in range(size):
        x[i] += step * direction[i]


@compiled
def observe(
    x: Floats, root: Floats, index: int, value: float, variance: float, scratch: Scratch
) -> None:
    """A Kalman update on one state that was measured directly."""
    for k in range(len(root)):
        scratch.loading[k] = root[k, index]
    total = covariance(root, index, index) + variance
    correct(x, root, scratch, (value - x[index]) / total, variance)


@compiled
def refactor(root: Floats, scratch: Scratch) -> None:
    """Form P and take its Cholesky factor, as the filters without a square root do each step."""
    size = len(root)
    for i in range(size):
        for j in range(i, size):
            scratch.matrix[i, j] = covariance(root, i, j)
    cholesky(scratch.matrix, root)


@compiled
def cholesky(matrix: Floats, root: Floats) -> None:
    """Factorise the upper triangle of `matrix`, which is spent."""
    size = len(root)
    for k in range(size):
        pivot = math.sqrt(max(matrix[k, k], _TINY))
        for i in range(k, size):
            root[k, i] = matrix[k, i] / pivot if matrix[k, k] > _TINY else pivot * (i == k)
        for i in range(k + 1, size):
            for j in range(i, size):
                matrix[i, j] -= root[k, i] * root[k, j]
