"""The two small filters against filterpy, with a kernel so wide that they are Kalman filters."""

import numpy as np
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose

from socd.filters import cell, gate
from socd.filters.config import build_config
from socd.filters.update import scratch_for
from socd.jit import entry_point
from socd.model.settings import Kernel
from socd.pack.records import new_cells
from tests.support.reference_rig import synthetic_cell

WIDE = synthetic_cell(kernel={"gmmee-srckf": Kernel(beta1=1e6, beta2=1e6)})
CONFIG, DT_S, VARIANCE = build_config(WIDE, "gmmee-srckf"), 10.0, 4e-6
LOADS_V = 0.05 * np.sin(np.arange(40.0))


@entry_point
def _step_cell(configs, cells, scratches, soc_change, load_v, apart_v):
    config, one, scratch = configs[0], cells[0].filter, scratches[0]
    cell.predict_cell(config, one, scratch, DT_S, soc_change, abs(load_v), 0.8)
    innovation_v = apart_v - cell.departure_v(one, 0.8 * one.x[cell.SOC], load_v)
    cell.update_cell(config, one, scratch, innovation_v, 0.8, load_v, VARIANCE, 1.0, None)


@entry_point
def _step_gate(configs, gates, scratches, charge, load_v, voltage_v):
    gate.predict_gate(configs[0], gates[0], scratches[0], DT_S, charge, load_v)
    return gate.pass_gate(configs[0], gates[0], scratches[0], voltage_v, VARIANCE, None)


def assert_same(record, kalman):
    assert_allclose(record["x"], kalman.x, atol=1e-8)
    assert_allclose(record["root"].T @ record["root"], kalman.P, atol=1e-10)


def test_a_cells_filter():
    cells, kalman = new_cells(1), KalmanFilter(cell.N, 1)
    own, kalman.x, kalman.P = cells["filter"][0], np.zeros(cell.N), np.diag(cell.START_STD) ** 2
    for load_v in LOADS_V:
        change, apart_v, f = load_v / 10, 0.004 + 0.1 * load_v, np.eye(cell.N)
        kept = 1 / (1 + DT_S / cell.PASSING_S + abs(change) / cell.PASSING_SPAN)
        f[cell.SOC, cell.GAIN], f[-1, -1] = change, kept
        std = cell.REST_V + cell.LOAD_RATIO * abs(load_v) + cell.SHIFT * 0.8
        kalman.predict(F=f, Q=np.diag([0, 0, 0, 0, std**2 * (1 - kept**2)]))
        variance = VARIANCE + own["agreement"]["jitter_v"] ** 2
        kalman.update(apart_v, variance, np.array([[0, load_v, 1, 0.8, 1]]))
        _step_cell(CONFIG, cells, np.zeros(1, scratch_for(cell.N)), change, load_v, apart_v)
    assert_same(own, kalman)


def test_the_gate():
    gates, kalman, before_v = np.zeros(1, gate.GATE), KalmanFilter(gate.N, 1), 0.0
    own, kalman.x, kalman.P = gates[0], np.array([1.0, 3.3]), np.diag([0.25, 1e-4])
    own["x"], own["root"], trusts = kalman.x, np.sqrt(kalman.P), []
    for load_v in LOADS_V:
        change_v = gate.UNMODELLED * kalman.x[0] * (load_v - before_v)
        walk = (gate.STEEPEST_V * 1e-4) ** 2 + change_v**2 + gate.WALK_V**2 * DT_S
        kalman.predict(Q=np.diag([gate.RATIO_WALK**2 * DT_S, walk]))
        volts, before_v = 3.3 + 1.4 * load_v, load_v
        kalman.update(volts, VARIANCE + own["agreement"]["jitter_v"] ** 2, np.array([[load_v, 1]]))
        trusts.append(_step_gate(CONFIG, gates, np.zeros(1, scratch_for(2)), 1e-4, load_v, volts))
    assert_same(own, kalman)
    # The first reading has nothing to bear it out.
    assert_allclose(trusts, [0] + [1] * 39)
