"""Operations on the covariance's square root."""

import math

from socd.filters.state import N
from socd.jit import compiled
from socd.model.tables import Floats, Record

# Keeps every pivot positive when a state is known exactly.
_TINY = 1e-30


@compiled
def covariance(root: Floats, i: int, j: int) -> float:
    """One element of root @ root.T."""
    total = 0.0
    for k in range(N):
        total += root[i, k] * root[j, k]
    return total


@compiled
def _eliminate(moved: Floats, noise: float, root: Floats, k: int) -> None:
    norm = math.sqrt(covariance(moved, k, k) + noise**2 + _TINY)
    inverse = 1 / (norm * (norm + noise))
    root[k, k] = norm
    for i in range(k + 1, N):
        share = covariance(moved, i, k) * inverse
        root[i, k], root[k, i] = share * (norm + noise), 0.0
        for j in range(N):
            moved[i, j] -= share * moved[k, j]


@compiled
def triangularise(moved: Floats, noise: Floats, root: Floats) -> None:
    """root = Tria[moved, diag(noise)] (Eq. 16), by one Householder reflection a row."""
    for k in range(N):
        _eliminate(moved, noise[k], root, k)


@compiled
def cholesky(moved: Floats, noise: Floats, root: Floats) -> None:
    """The same factor by way of the full covariance, as filters without a square root do it."""
    for i in range(N):
        for j in range(i + 1):
            rest = covariance(moved, i, j)
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if j < i:
                root[i, j], root[j, i] = rest / root[j, j], 0.0
            else:
                root[i, i] = math.sqrt(max(rest, 0.0) + noise[i] ** 2 + _TINY)


@compiled
def widen(cell: Record, scratch: Record) -> None:
    """Add the independent deviations in `scratch.noise`."""
    for i in range(N):
        for j in range(N):
            scratch.moved[i, j] = cell.root[i, j]
    triangularise(scratch.moved, scratch.noise, cell.root)


@compiled
def correct(
    cell: Record, loading: Floats, norm: float, gain: float, innovation: float, variance: float
) -> None:
    """Eqs. 31 and 32, for a gain along `loading`, in units of the measurement's deviation.

    Such a gain changes the covariance in one direction only, so the Joseph form is a rank-one
    change of the factor. The next time update makes it triangular again.
    """
    kept = math.sqrt((1 - gain * norm) ** 2 + gain**2 * variance)
    step, shrink = gain * innovation / norm, (1 - kept) / norm**2
    for i in range(N):
        along = 0.0
        for j in range(N):
            along += cell.root[i, j] * loading[j]
        cell.x[i] += step * along
        for j in range(N):
            cell.root[i, j] -= shrink * along * loading[j]


@compiled
def shift(cell: Record, index: int, value: float) -> None:
    """Set one state, and move the others as far as they are correlated with it."""
    share = (value - cell.x[index]) / covariance(cell.root, index, index)
    for i in range(N):
        cell.x[i] += share * covariance(cell.root, i, index)


@compiled
def observe(cell: Record, scratch: Record, index: int, value: float, std: float) -> None:
    """A Kalman update on one state that was measured directly."""
    for j in range(N):
        scratch.loading[j] = cell.root[index, j] / std
    norm = math.sqrt(covariance(cell.root, index, index)) / std
    correct(cell, scratch.loading, norm, norm / (1 + norm**2), (value - cell.x[index]) / std, 1.0)
