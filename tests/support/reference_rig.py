"""The compiled criteria and the shared update, opened up so that each can be called alone."""

import numpy as np

from socd.filters.config import build_config
from socd.filters.criteria import solve_gain
from socd.filters.factor import project
from socd.filters.printed import PRINTED
from socd.filters.update import scratch_for, update
from socd.filters.weights import weight
from socd.jit import entry_point
from socd.model.profile import Branch, CellProfile, Hysteresis, Ocv
from socd.model.settings import Kernel

KNOTS = np.linspace(0, 1, 21)
CURVED_V = 3.3 + 0.5 * KNOTS + 0.4 * KNOTS**3 - 0.3 * np.exp(-8 * KNOTS)
OHMS, GAP_V, SPAN = 0.03, 0.01, 0.2
N = 5


@entry_point
def _update(configs, x, root, scratches, innovation, variance, repeats, printed):
    scratch = scratches[0]
    spread = project(root, scratch.jacobian, scratch.loading, 0)
    return update(configs[0], x, root, scratch, innovation, spread, variance, repeats, printed)


@entry_point
def _gain(configs, norm, innovation):
    return solve_gain(configs[0], N, norm, innovation)


@entry_point
def _weight(configs, error):
    return weight(configs[0], error)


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
        self._config = build_config(synthetic_cell(kernel={name: kernel or Kernel()}), name)
        self._printed = np.zeros(1, PRINTED) if name == "gmmee-printed" else None
        self.scratch = np.zeros(1, scratch_for(N))
        self.x, self.root = np.zeros(N), correlated_root(np.full(N, std), seed)
        self.h = self.scratch["jacobian"][0]
        self.h[:] = np.linspace(0.7, -0.2, N)

    @property
    def covariance(self):
        return self.root.T @ self.root

    def update(self, innovation, repeats=1.0):
        state = self.x, self.root, self.scratch
        return _update(self._config, *state, float(innovation), 1.0, repeats, self._printed)

    def gain(self, norm, innovation):
        return _gain(self._config, float(norm), float(innovation))

    def weight(self, error):
        return _weight(self._config, float(error))
