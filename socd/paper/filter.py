"""The paper's filter on its three states (Eqs. 11 to 38), and nothing else.

`root` is the transpose of the paper's B, so each of its rows is one of B's columns.
"""

import math

from socd.engine.catalogue import Criterion, Points
from socd.engine.criteria import solve_gain
from socd.engine.factor import cholesky, widen_along
from socd.engine.method import Method
from socd.engine.printed import Printed, solve_printed
from socd.jit import compiled
from socd.jit.records import Floats, Record, array
from socd.model.noise import PaperNoise
from socd.paper.two_rc import PARAMETERS, terminal_v, transition
from socd.screen.state import ScreenedCell

N = 3
# The diagonal of P at the start (section 4.2).
START_VARIANCE = (0.01, 0.01, 0.06)
# The paper says of its UKF only that the central point weighs most. This is Julier's kappa.
UNSCENTED_KAPPA = 1.0
# Stands in for zero in a factor, which has to stay regular.
LEAST_STD = 1e-12


class PaperCell(ScreenedCell):
    x: Floats = array(N)
    root: Floats = array(N, N)
    started: bool


class Work(Record):
    """What all cells' filters share."""

    noise: PaperNoise
    # At the present temperature.
    circuit: Floats = array(PARAMETERS)
    # The 2n points, and the centre, which has weight only in the UKF.
    points: Floats = array(2 * N + 1, N)
    weight: Floats = array(2 * N + 1)
    volts: Floats = array(2 * N + 1)
    matrix: Floats = array(N, N)
    # Its loading and gain serve every criterion.
    solution: Printed


@compiled
def draw_points(method: Method, state: PaperCell, work: Work) -> float:
    """Eqs. 11, 12 and 18: X = B xi + x. Returns the length of xi."""
    kappa = UNSCENTED_KAPPA if method.points == Points.UNSCENTED else 0.0
    xi = math.sqrt(N + kappa)
    for k in range(N):
        work.weight[k] = work.weight[N + k] = 1 / (2 * (N + kappa))
        work.points[2 * N, k] = state.x[k]
        for i in range(N):
            work.points[k, i] = state.x[i] + xi * state.root[k, i]
            work.points[N + k, i] = state.x[i] - xi * state.root[k, i]
    work.weight[2 * N] = kappa / (N + kappa)
    return xi


@compiled
def tria(method: Method, state: PaperCell, work: Work, count: int, std: float) -> None:
    """Eqs. 16 and 17: B = Tria[the first `count` points, std I].

    A filter that is not in square-root form builds P, and takes its Cholesky factor.
    """
    columns, root = work.points, state.root
    for i in range(N):
        for j in range(N):
            root[i, j], work.matrix[i, j] = std * (i == j), std**2 * (i == j)
    for k in range(count):
        if method.square_root:
            widen_along(root, columns[k], 0)
        else:
            for i in range(N):
                for j in range(N):
                    work.matrix[i, j] += columns[k, i] * columns[k, j]
    if not method.square_root:
        cholesky(work.matrix, root)


@compiled
def predict(method: Method, state: PaperCell, work: Work, current_c: float, dt_s: float) -> None:
    """The time update (Eqs. 12-17), under the current with which the interval began."""
    points, weight = work.points, work.weight
    draw_points(method, state, work)  # Eq. 12
    for k in range(len(points)):
        transition(work.circuit, points[k], current_c, dt_s)  # Eq. 13
    for i in range(N):
        state.x[i] = 0.0
        for k in range(len(points)):
            state.x[i] += weight[k] * points[k, i]  # Eq. 14
        for k in range(len(points)):
            points[k, i] = math.sqrt(weight[k]) * (points[k, i] - state.x[i])  # Eq. 15
    tria(method, state, work, len(points), math.sqrt(work.noise.process_variance))  # Eq. 16


@compiled
def linearise(
    method: Method, state: PaperCell, work: Work, current_c: float
) -> tuple[float, float]:
    """Eqs. 18-23. Returns the expected voltage, and the variance in it that H leaves unexplained.

    Fills `loading` with H B, which is B^-1 Pxy, so that P is never inverted.
    """
    volts, weight = work.volts, work.weight
    xi, expected_v, unexplained = draw_points(method, state, work), 0.0, 0.0  # Eq. 18
    for k in range(len(volts)):
        volts[k] = terminal_v(work.circuit, work.points[k], current_c)  # Eq. 19
        expected_v += weight[k] * volts[k]  # Eq. 20
    for k in range(len(volts)):
        unexplained += weight[k] * (volts[k] - expected_v) ** 2  # Eq. 21
    for k in range(N):
        work.solution.loading[k] = weight[k] * xi * (volts[k] - volts[N + k])  # Eqs. 22 and 23
        unexplained -= work.solution.loading[k] ** 2
    return expected_v, max(unexplained, 0.0)


@compiled
def _solve(method: Method, solution: Printed, innovation: float) -> bool:
    """Eqs. 29, 30, 37 and 38: the whitened gain at the criterion's fixed point, if there is one."""
    if method.criterion == Criterion.PRINTED_ENTROPY:
        return solve_printed(method, solution, innovation)
    norm = LEAST_STD
    for k in range(N):
        norm = math.hypot(norm, solution.loading[k])
    along = solve_gain(method, N, norm, innovation)
    for k in range(N):
        solution.gain[k] = along * solution.loading[k] / norm
    return True


@compiled
def update(
    method: Method,
    state: PaperCell,
    work: Work,
    current_c: float,
    voltage_v: float,
) -> None:
    """The measurement update (Eqs. 18-38). If it is singular, nothing changes."""
    expected_v, unexplained = linearise(method, state, work, current_c)
    # Eqs. 24-28: with the errors whitened by B and by the root of R, W = [I; H B / noise].
    noise = math.sqrt(work.noise.voltage_v**2 + unexplained)
    innovation = (voltage_v - expected_v) / noise
    for k in range(N):
        work.solution.loading[k] /= noise
    if not _solve(method, work.solution, innovation):
        return
    columns = work.points
    for i in range(N):
        # K times the root of R.
        columns[N, i] = 0.0
        for k in range(N):
            columns[N, i] += state.root[k, i] * work.solution.gain[k]
        state.x[i] += columns[N, i] * innovation  # Eq. 31
        for k in range(N):
            columns[k, i] = state.root[k, i] - columns[N, i] * work.solution.loading[k]
    tria(method, state, work, N + 1, LEAST_STD)  # Eq. 32: Tria[(I - K H) B, K root R]
