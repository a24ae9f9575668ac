"""The compiled criteria and the shared update, opened up so that each can be called alone."""

import numpy as np

from socd.engine.catalogue import DESIGNS, Kernel
from socd.engine.criteria import solve_gain
from socd.engine.factor import Scratch, project
from socd.engine.method import Method, choose_method, weight
from socd.engine.update import update
from socd.jit import entry_point
from socd.model.profile import Branch, CellProfile, Hysteresis, Ocv

KNOTS = np.linspace(0, 1, 21)
CURVED_V = 3.3 + 0.5 * KNOTS + 0.4 * KNOTS**3 - 0.3 * np.exp(-8 * KNOTS)
OHMS, GAP_V, SPAN = 0.03, 0.01, 0.2
N = 5


@entry_point
def _update(methods, x, root, scratches, innovation, variance, repeats):
    spread = project(root, scratches[0], 0)
    return update(methods[0], x, root, scratches[0], innovation, spread, variance, repeats)


@entry_point
def _gain(methods, norm, innovation):
    return solve_gain(methods[0], N, norm, innovation)


@entry_point
def _weight(methods, error):
    return weight(methods[0], error)


def correlated_root(std, seed=0):
    """A seeded upper-triangular factor, in which every state leans on every other."""
    size = len(std)
    shape = np.eye(size) + np.triu(np.random.default_rng(seed).normal(0, 1 / size, (size, size)), 1)
    return shape * std / np.linalg.norm(shape, axis=0)


def synthetic_cell(ocv_v=CURVED_V, **fields):
    """A cell of 1 Ah with one resistor."""
    return CellProfile(
        name="synthetic",
        capacity_ah=1.0,
        temperature_c=[25.0],
        soc=[0.5],
        ocv=Ocv(KNOTS.tolist(), [ocv_v.tolist()]),
        hysteresis=Hysteresis(SPAN, [[GAP_V]]),
        branch=[Branch(0.0, [[OHMS]])],
        **fields,
    )


class Rig:
    """A filter of N states with a linear reading, whose noise has a deviation of one."""

    def __init__(self, name="gmmee-srckf", kernel=None, std=1.0, seed=0):
        self._methods, self.scratch = Method.new(), Scratch.new()
        choose_method(self._methods[0], name, DESIGNS[name].reduce(kernel or Kernel()))
        self.x, self.root = np.zeros(N), correlated_root(np.full(N, std), seed)
        self.h = self.scratch[0].jacobian[:N]
        self.h[:] = np.linspace(0.7, -0.2, N)

    @property
    def covariance(self):
        return self.root.T @ self.root

    def update(self, innovation, repeats=1.0):
        state = self.x, self.root, self.scratch
        return _update(self._methods, *state, float(innovation), 1.0, repeats)

    def gain(self, norm, innovation):
        return _gain(self._methods, float(norm), float(innovation))

    def weight(self, error):
        return _weight(self._methods, float(error))
