"""The two small filters against filterpy, with a kernel so wide that they are Kalman filters."""

import numpy as np
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose

from socd.cell.model import build_model
from socd.engine.catalogue import Kernel
from socd.engine.factor import Scratch
from socd.jit import entry_point
from socd.observations import cell_filter as cell
from socd.screen import gate
from tests.support.reference_rig import synthetic_cell

WIDE = synthetic_cell(kernel={"gmmee-srckf": Kernel(beta1=1e6, beta2=1e6)})
MODELS, DT_S, VARIANCE = build_model(WIDE, "gmmee-srckf"), 10.0, 4e-6
SET = MODELS[0].settings
LOADS_V = 0.05 * np.sin(np.arange(40.0))


@entry_point
def _step_cell(models, cells, scratches, soc_change, load_v, apart_v):
    model, one, scratch = models[0], cells[0], scratches[0]
    cell.predict_cell(model, one, scratch, DT_S, soc_change, abs(load_v), one.slope_v)
    innovation_v = apart_v - cell.departure_v(one, one.slope_v * one.x[cell.SOC], load_v)
    cell.update_cell(model, one, scratch, innovation_v, load_v, VARIANCE, 1.0)


@entry_point
def _step_gate(models, gates, scratches, charge, load_v, voltage_v):
    gate.predict_gate(models[0], gates[0], scratches[0], DT_S, charge, load_v)
    return gate.pass_gate(models[0], gates[0], scratches[0], voltage_v, VARIANCE)


def noise(record):
    return VARIANCE + (record.agreement.jitter_v or SET.first_jitter_v) ** 2


def assert_same(record, kalman):
    assert_allclose(record.x, kalman.x, atol=1e-8)
    assert_allclose(record.root.T @ record.root, kalman.P, atol=1e-10)


def test_a_cells_filter():
    cells, kalman = cell.new_cells(SET, 1), KalmanFilter(cell.N, 1)
    own, kalman.x, kalman.P = cells[0], np.zeros(cell.N), np.diag(cell.first_stds(SET)) ** 2
    own.slope_v = 0.8
    for load_v in LOADS_V:
        change, apart_v, f = load_v / 10, 0.004 + 0.1 * load_v, np.eye(cell.N)
        kept = 1 / (1 + DT_S / 3600 / SET.shape_error_h + abs(change) / SET.cell_span)
        f[cell.SOC, cell.INVERSE_CAPACITY], f[-1, -1] = change, kept
        std = SET.cell_rest_v + SET.cell_load_share * abs(load_v) + SET.cell_shift * 0.8
        kalman.predict(F=f, Q=np.diag([0, 0, 0, 0, std**2 * (1 - kept**2)]))
        joint_v = SET.joint_share * kalman.x[cell.RESISTANCE] * load_v
        kalman.update(apart_v, noise(own) + joint_v**2, np.array([[0, load_v, 1, 0.8, 1]]))
        _step_cell(MODELS, cells, Scratch.new(), change, load_v, apart_v)
    assert_same(own, kalman)


def test_the_gate():
    gates, kalman, before_v = gate.Gate.new(), KalmanFilter(gate.N, 1), 0.0
    own, kalman.x, kalman.P = gates[0], np.array([1.0, 3.3]), np.diag([0.25, 1e-4])
    own.x, own.root, trusts = kalman.x, np.sqrt(kalman.P), []
    for load_v in LOADS_V:
        change_v = SET.unmodelled_share * kalman.x[0] * (load_v - before_v)
        walk = (SET.steepest_charging_v * 1e-4) ** 2 + change_v**2 + SET.gate_walk_v**2 * DT_S
        kalman.predict(Q=np.diag([SET.gate_resistance_walk**2 * DT_S, walk]))
        volts, before_v = 3.3 + 1.4 * load_v, load_v
        kalman.update(volts, noise(own), np.array([[load_v, 1]]))
        trusts.append(_step_gate(MODELS, gates, Scratch.new(), 1e-4, load_v, volts))
    assert_same(own, kalman)
    # The first reading has nothing to bear it out.
    assert_allclose(trusts, [0] + [1] * 39)
