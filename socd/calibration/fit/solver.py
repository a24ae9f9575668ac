"""Robust Levenberg-Marquardt over all the unknowns at once."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from socd.calibration.fit.problem import Indices, Misfit, Problem
from socd.calibration.fit.structure import OCV_SOC
from socd.jit import entry_point
from socd.jit.records import Floats
from socd.model.chemistry import FitTolerance

MIN_SLOPE_V = 0.01
# Holds a falling piece of the OCV to within 10 uV of the least slope.
_HOLD = 1e10
_DAMPING, _SHIFT_REACH = 3.0, 0.01
_TRIES = 4


@entry_point
def _accumulate(places: Indices, values: Floats, weights: Floats, half: Floats) -> None:
    """J' W J is half + half'. SciPy's sparse product takes ten times as long."""
    for k in range(len(weights)):
        for a in range(places.shape[1]):
            row, value = half[places[k, a]], weights[k] * values[k, a]
            row[places[k, a]] += value * values[k, a] / 2
            for b in range(a):
                row[places[k, b]] += value * values[k, b]


def _rising_step(problem: Problem, unknowns: Floats, normal: Floats, pull: Floats) -> Floats:
    """Solve for a step; then again, holding up each piece of the OCV that it would let fall."""
    ocv = problem.structure.index["ocv"]
    low, high = ocv[:, :-1].ravel(), ocv[:, 1:].ravel()
    lacking = np.tile(MIN_SLOPE_V * np.diff(OCV_SOC), len(ocv)) - (unknowns[high] - unknowns[low])
    factor = cho_factor(normal, overwrite_a=True, check_finite=False)
    free = step = cho_solve(factor, pull, check_finite=False)
    held = np.zeros(len(low), dtype=bool)
    for _ in range(5):
        falling = ~held & (step[high] - step[low] < lacking)
        if not falling.any():
            break
        held |= falling
        rises = np.zeros((len(pull), held.sum()))
        rises[high[held], np.arange(held.sum())], rises[low[held], np.arange(held.sum())] = 1, -1
        moves = cho_solve(factor, rises, check_finite=False)
        coupling = rises.T @ moves + np.eye(held.sum()) / _HOLD
        step = free + moves @ np.linalg.solve(coupling, lacking[held] - rises.T @ free)
    return np.asarray(step)


class Solver:
    """Holds the best unknowns so far, and the damping that last worked."""

    def __init__(self, problem: Problem, unknowns: Floats, tolerance: FitTolerance) -> None:
        self._problem, self._tolerance, self._damping = problem, tolerance, _DAMPING
        self.move_to(unknowns)

    def move_to(self, unknowns: Floats) -> None:
        """Go on from here."""
        self.unknowns, self.misfit = unknowns, self._problem.misfit(unknowns)

    def improve(self, centre: Floats, prior: Floats, leniency: float) -> None:
        """One iteration. `leniency` scales the errors that are expected while the fit is young."""
        problem, unknowns, misfit = self._problem, self.unknowns, self.misfit
        expected, robust = self._tolerance, self._tolerance.robust
        load_v, shift_v = expected.load_share * misfit.load_v, expected.soc_shift * misfit.slope_v
        variance = (expected.rest_v**2 + load_v**2 + shift_v**2) * leniency**2
        weights = problem.worth / variance / np.sqrt(1 + misfit.error_v**2 / variance / robust**2)
        half = np.zeros_like(prior)
        _accumulate(misfit.places, misfit.values, weights, half)
        normal = half + half.T + prior
        weighted = misfit.values * (weights * misfit.error_v)[:, None]
        pull = prior @ (centre - unknowns)
        pull += np.bincount(misfit.places.ravel(), weighted.ravel(), len(prior))

        def cost(at: Floats, found: Misfit) -> float:
            # The robust cost whose reweighting `weights` is, so that no single row rules.
            scaled = found.error_v**2 / variance
            data = problem.worth @ (2 * robust**2 * np.sqrt(1 + scaled / robust**2))
            return float(data + (at - centre) @ prior @ (at - centre))

        # Shifts along SOC are linear over a far shorter reach than logarithms are.
        stiffness = np.ones(len(prior))
        for kind in ("start", "drift"):
            stiffness[problem.structure.index[kind]] = _SHIFT_REACH**-2
        for _ in range(_TRIES):
            damped = np.add(normal, np.diag(self._damping * stiffness))
            trial = unknowns + _rising_step(problem, unknowns, damped, pull)
            found = problem.misfit(trial)
            if cost(trial, found) < cost(unknowns, misfit):
                self.unknowns, self.misfit = trial, found
                self._damping = max(self._damping / 2, _DAMPING / 10)
                return
            self._damping *= 5
