"""One synthetic cell's compiled filter, opened up so that each update can be called alone."""

import numpy as np

from socd.filters import state
from socd.filters.belief import BELIEF, believe
from socd.filters.config import build_config
from socd.filters.criteria import solve_gain
from socd.filters.predict import INTERVAL, plan_interval, predict
from socd.filters.printed import PRINTED, correct_as_printed
from socd.filters.update import update
from socd.filters.weights import weight
from socd.jit import entry_point
from socd.model.circuit import LOAD, advance_load
from socd.model.profile import Branch, CellProfile, Hysteresis, Ocv
from socd.model.settings import Kernel, Noise
from socd.model.tables import DEFAULT_ERROR_V, build_model
from socd.pack.snapshot import new_cells

KNOTS = np.linspace(0, 1, 21)
CURVED_V = 3.3 + 0.5 * KNOTS + 0.4 * KNOTS**3 - 0.3 * np.exp(-8 * KNOTS)
STRAIGHT_V = 3.2 + KNOTS
OHMS, GAP_V, SPAN, NOISE_V = 0.03, 0.01, 0.2, 0.005
# Long enough for two readings to share no error.
APART_S = 1e3
# What sizes a doubt from the load or from wear, or smooths the curve, is no part of the algebra.
_OFF = dict.fromkeys(
    ("load_ratio", "shape_shift", "shape_shift_per_c", "shape_load_ratio", "wear_shift"), 1e-12
)
NOISE = Noise(voltage_v=NOISE_V, shape_ratio=1.0, slope_span=1e-5, **_OFF)
MEAN = np.array([0.5, 0.1, 0.002, 0.3, -0.001, 1.1, 0.003, 1.05])
STD = np.array([0.012, 0.1, 0.003, 0.5, 0.002, 0.1, 0.01, 0.1])


@entry_point
def _predict(models, configs, loads, intervals, cells, scratches, dt_s, current_c):
    advance_load(models[0], loads[0], dt_s, current_c, 25.0)
    plan_interval(configs[0], intervals[0], loads[0], dt_s, 0.0)
    predict(models[0], configs[0], intervals[0], cells[0], scratches[0])


@entry_point
def _update(models, configs, loads, cells, scratches, volts, dt_s):
    model, config, cell = models[0], configs[0], cells[0]
    return update(model, config, loads[0], cell, scratches[0], volts, dt_s, 0.0, False, None)


@entry_point
def _printed(configs, cells, loading, scratches, innovation):
    return correct_as_printed(configs[0], cells[0], loading, scratches[0], innovation)


@entry_point
def _gain(configs, norm, innovation):
    return solve_gain(configs[0], norm, innovation)


@entry_point
def _weight(configs, error):
    return weight(configs[0], error)


@entry_point
def _believe(configs, cells, beliefs):
    believe(configs[0], cells[0], beliefs[0])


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
    """Starts from a seeded, fully correlated prior."""

    def __init__(self, name="gmmee-srckf", kernel=None, ocv_v=CURVED_V, seed=0, soc_std=STD[0]):
        profile = synthetic_cell(ocv_v, noise=NOISE, kernel={name: kernel or Kernel()})
        self._model, self._config = build_model(profile), build_config(profile, name, 0.0)
        self._load, self._interval = np.zeros(1, LOAD), np.zeros(1, INTERVAL)
        self._cells, self._scratch = new_cells(1), np.zeros(1, state.SCRATCH)
        self._ocv_v, self._current_c = ocv_v, 0.0
        self.x, self.root = self._cells["x"][0], self._cells["root"][0]
        shape = np.eye(state.N) + np.tril(np.random.default_rng(seed).normal(0, 0.3, (8, 8)), -1)
        self.x[:] = MEAN
        self.root[:] = (
            shape * (np.append(soc_std, STD[1:]) / np.linalg.norm(shape, axis=1))[:, None]
        )
        self.predict(0.0, -1.0)

    @property
    def covariance(self):
        return self.root @ self.root.T

    def predict(self, dt_s, current_c):
        """Returns the transition and the noise that this interval stands for."""
        self._current_c, before = current_c, self.x.copy()
        records = (self._load, self._interval, self._cells, self._scratch)
        _predict(self._model, self._config, *records, dt_s, current_c)
        kept = self._interval["kept"][0].copy()

        def counted(x):
            return (x[state.GAIN] * current_c - x[state.OFFSET]) * dt_s / 3600

        def transition(x):
            moved = kept * x
            moved[state.SOC] += counted(x)
            moved[state.HYSTERESIS] += 2 * counted(before) / SPAN
            return moved

        return transition, self._scratch["noise"][0].copy()

    def measure(self, x):
        """The terminal voltage of a cell in state x."""
        rest_v = np.interp(x[state.SOC], KNOTS, self._ocv_v) + GAP_V * x[state.HYSTERESIS]
        error_v = x[state.BRANCH_V] + DEFAULT_ERROR_V * x[state.SHAPE] + x[state.LEVEL_V]
        return rest_v + error_v + OHMS * (x[state.RESISTANCE] * self._current_c - x[state.OFFSET])

    def update(self, volts, dt_s=APART_S):
        """With the supervision at rest, so that the criterion alone decides."""
        cell = self._cells[0]
        cell["acquired"], cell["jitter_v"], cell["disagreed"] = True, 0.0, 0.0
        return _update(
            self._model, self._config, self._load, self._cells, self._scratch, volts, dt_s
        )

    def update_as_printed(self, loading, innovation):
        return _printed(self._config, self._cells, loading, np.zeros(1, PRINTED), innovation)

    def gain(self, norm, innovation):
        return _gain(self._config, float(norm), float(innovation))

    def weight(self, error):
        return _weight(self._config, float(error))

    def belief(self):
        beliefs = np.zeros(1, BELIEF)
        _believe(self._config, self._cells, beliefs)
        return beliefs[0]
