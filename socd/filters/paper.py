"""The paper's filter on its three states (Eqs. 11 to 38), and nothing else.

`root` is the transpose of the paper's B, so each of its rows is one of B's columns.
"""

import math

import numpy as np

from socd.filters.catalogue import Criterion, Points
from socd.filters.config import CRITERION
from socd.filters.criteria import solve_gain
from socd.filters.factor import cholesky, widen_along
from socd.filters.printed import solve_printed
from socd.jit import compiled
from socd.model.tables import Floats, Record
from socd.model.two_rc import terminal_v, transition

N = 3
# The diagonal of P at the start (section 4.2).
START_VARIANCE = (0.01, 0.01, 0.06)
# The paper says of its UKF only that the central point weighs most. This is Julier's kappa.
UNSCENTED_KAPPA = 1.0
# Stands in for zero in a factor, which has to stay regular.
LEAST_STD = 1e-12

FILTER = np.dtype([("x", "f8", (N,)), ("root", "f8", (N, N))], align=True)
SETTINGS = np.dtype([*CRITERION, ("process_variance", "f8"), ("voltage_v", "f8")], align=True)
SCRATCH = np.dtype(
    [
        # The 2n points, and the centre, which has weight only in the UKF.
        ("points", "f8", (2 * N + 1, N)),
        ("weight", "f8", (2 * N + 1,)),
        ("volts", "f8", (2 * N + 1,)),
        *((name, "f8", (N,)) for name in ("loading", "gain")),
        ("matrix", "f8", (N, N)),
    ]
)


@compiled
def draw_points(config: Record, state: Record, scratch: Record) -> float:
    """Eqs. 11, 12 and 18: X = B xi + x. Returns the length of xi."""
    kappa = UNSCENTED_KAPPA if config.points == Points.UNSCENTED else 0.0
    xi = math.sqrt(N + kappa)
    for k in range(N):
        scratch.weight[k] = scratch.weight[N + k] = 1 / (2 * (N + kappa))
        scratch.points[2 * N, k] = state.x[k]
        for i in range(N):
            scratch.points[k, i] = state.x[i] + xi * state.root[k, i]
            scratch.points[N + k, i] = state.x[i] - xi * state.root[k, i]
    scratch.weight[2 * N] = kappa / (N + kappa)
    return xi


@compiled
def tria(config: Record, state: Record, scratch: Record, count: int, std: float) -> None:
    """Eqs. 16 and 17: B = Tria[the first `count` points, std I].

    A filter that is not in square-root form builds P, and takes its Cholesky factor.
    """
    columns, root = scratch.points, state.root
    for i in range(N):
        for j in range(N):
            root[i, j], scratch.matrix[i, j] = std * (i == j), std**2 * (i == j)
    for k in range(count):
        if config.square_root:
            widen_along(root, columns[k], 0)
        else:
            for i in range(N):
                for j in range(N):
                    scratch.matrix[i, j] += columns[k, i] * columns[k, j]
    if not config.square_root:
        cholesky(scratch.matrix, root)


@compiled
def predict(
    config: Record, circuit: Floats, state: Record, scratch: Record, current_c: float, dt_s: float
) -> None:
    """The time update (Eqs. 12-17), under the current with which the interval began."""
    points, weight = scratch.points, scratch.weight
    draw_points(config, state, scratch)  # Eq. 12
    for k in range(len(points)):
        transition(circuit, points[k], current_c, dt_s)  # Eq. 13
    for i in range(N):
        state.x[i] = 0.0
        for k in range(len(points)):
            state.x[i] += weight[k] * points[k, i]  # Eq. 14
        for k in range(len(points)):
            points[k, i] = math.sqrt(weight[k]) * (points[k, i] - state.x[i])  # Eq. 15
    tria(config, state, scratch, len(points), math.sqrt(config.process_variance))  # Eq. 16


@compiled
def linearise(
    config: Record, circuit: Floats, state: Record, scratch: Record, current_c: float
) -> tuple[float, float]:
    """Eqs. 18-23. Returns the expected voltage, and the variance in it that H leaves unexplained.

    Fills `loading` with H B, which is B^-1 Pxy, so that P is never inverted.
    """
    volts, weight = scratch.volts, scratch.weight
    xi, expected_v, unexplained = draw_points(config, state, scratch), 0.0, 0.0  # Eq. 18
    for k in range(len(volts)):
        volts[k] = terminal_v(circuit, scratch.points[k], current_c)  # Eq. 19
        expected_v += weight[k] * volts[k]  # Eq. 20
    for k in range(len(volts)):
        unexplained += weight[k] * (volts[k] - expected_v) ** 2  # Eq. 21
    for k in range(N):
        scratch.loading[k] = weight[k] * xi * (volts[k] - volts[N + k])  # Eqs. 22 and 23
        unexplained -= scratch.loading[k] ** 2
    return expected_v, max(unexplained, 0.0)


@compiled
def _solve(config: Record, scratch: Record, printed: Record, innovation: float) -> bool:
    """Eqs. 29, 30, 37 and 38: the whitened gain at the criterion's fixed point, if there is one."""
    if config.criterion == Criterion.PRINTED_ENTROPY:
        return solve_printed(config, printed, scratch.loading, innovation, scratch.gain)
    norm = LEAST_STD
    for k in range(N):
        norm = math.hypot(norm, scratch.loading[k])
    along = solve_gain(config, N, norm, innovation)
    for k in range(N):
        scratch.gain[k] = along * scratch.loading[k] / norm
    return True


@compiled
def update(
    config: Record,
    circuit: Floats,
    state: Record,
    scratch: Record,
    printed: Record,
    current_c: float,
    voltage_v: float,
) -> bool:
    """The measurement update (Eqs. 18-38). If it is singular, nothing changes and it is False."""
    expected_v, unexplained = linearise(config, circuit, state, scratch, current_c)
    # Eqs. 24-28: with the errors whitened by B and by the root of R, W = [I; H B / noise].
    noise = math.sqrt(config.voltage_v**2 + unexplained)
    innovation = (voltage_v - expected_v) / noise
    for k in range(N):
        scratch.loading[k] /= noise
    if not _solve(config, scratch, printed, innovation):
        return False
    columns = scratch.points
    for i in range(N):
        # K times the root of R.
        columns[N, i] = 0.0
        for k in range(N):
            columns[N, i] += state.root[k, i] * scratch.gain[k]
        state.x[i] += columns[N, i] * innovation  # Eq. 31
        for k in range(N):
            columns[k, i] = state.root[k, i] - columns[N, i] * scratch.loading[k]
    tria(config, state, scratch, N + 1, LEAST_STD)  # Eq. 32: Tria[(I - K H) B, K root R]
    return True
