"""Each step on the hypotheses against its plain reference."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from socd.cell import belief, voltage
from socd.cell import state as s
from socd.cell.hypotheses import split_and_merge
from socd.cell.load import Load, advance_load
from socd.cell.model import build_model, set_ends
from socd.cell.predict import predict
from socd.cell.window import Window, add_current, add_voltage
from socd.jit import entry_point
from socd.model.noise import Noise, Prior
from socd.model.tables import DEFAULT_ERROR_V, OCV_SOC
from socd.observations.status import Statuses
from socd.observations.voltage import observe_voltage
from tests.support import reference
from tests.support import reference_cell as plain
from tests.support.reference_rig import correlated_root, synthetic_cell

# What sizes a doubt from the load, or smooths the curve, is no part of the algebra.
_OFF = dict.fromkeys(("shape_shift", "shape_shift_per_c", "shape_load_ratio", "slope_span"), 1e-7)
CELL = synthetic_cell(noise=Noise(shape_ratio=1.0, **_OFF))
STD = np.full(s.N, 0.004)
STD[[s.RESISTANCE, s.HYSTERESIS_ERROR, s.SHAPE_ERROR]] = 0.1
STD[s.MODE : s.BOW] = 0.05


@entry_point
def _read(models, loads, windows, currents_c, trusts):
    for k in range(len(currents_c)):
        advance_load(models[0].circuit, loads[0], 10.0, currents_c[k], 25.0, currents_c[k] / 360)
        add_current(windows[0], 10.0, currents_c[k], 0.1)
        add_voltage(windows[0], loads[0], 3.7 + currents_c[k], 3.8, 1e-5, 0.02, 10.0, trusts[k])


@entry_point
def _step(models, mixtures, windows, beliefs, statuses, part):
    model, mixture, window = models[0], mixtures[0], windows[0]
    if part == 0:
        predict(model, window, mixture.hypotheses[0], mixture.scratch, 0.0)
    elif part == 1:
        return observe_voltage(model, mixture, window, mixture.hypotheses[0], 1.0, statuses[0])
    elif part == 2:
        split_and_merge(model, mixture)
    else:
        belief.believe(model, mixture, False, beliefs[0])
    return 0.0


class Case:
    """One seeded, fully correlated hypothesis, after a window of three readings."""

    def __init__(self, name="ekf", charge=0.53, full_v=None, empty_v=None):
        self.models, self.mixtures = build_model(CELL, name), s.Mixture.new()
        self.window, self.beliefs = Window.new(), belief.Belief.new()
        set_ends(self.models[0], full_v, empty_v)
        self.mixture, self.hs = self.mixtures[0], self.mixtures[0].hypotheses
        self.h, self.mixture.count, self.mixture.age_s = self.hs[0], 1, 1e3
        self.x, self.h.root, self.h.weight = self.h.x, correlated_root(STD), 1.0
        self.x[:] = np.random.default_rng(1).normal(0, STD)
        self.x[[s.RESISTANCE, s.INVERSE_CAPACITY, s.CHARGE]] = 1.1, 1, charge
        _read(self.models, Load.new(), self.window, np.array([0.5, 0, -1.0]), np.ones(3))
        self.window["read_at_charge"], self.load = self.window["charge"], self.window[0].load

    @property
    def live(self):
        return self.hs[: self.mixture.count]

    def modes(self, surface):
        return np.array([np.interp(surface, OCV_SOC, v) for v in self.models[0].modes_v.T])

    def do(self, part):
        part = ("predict", "observe", "split and merge", "believe").index(part)
        return _step(self.models, self.mixtures, self.window, self.beliefs, Statuses.new(), part)

    def assert_is(self, x, covariance, bound, scale=STD):
        own_x, own_covariance = plain.moments(self.live)
        assert_allclose(own_x / scale, x / scale, rtol=0, atol=bound)
        assert_allclose((own_covariance - covariance) / np.outer(scale, scale), 0, atol=bound)


def test_a_window_holds_the_means_over_its_readings_by_their_trust():
    model, currents_c, trusts = (
        build_model(CELL, "ekf"),
        np.array([1, -2, 0, 0.3]),
        [1, 0.2, 1, 0.5],
    )
    load, window, terms = Load.new(), Window.new(), []
    for current_c, trust in zip(currents_c, trusts, strict=True):
        _read(model, load, window, np.array([current_c]), np.array([float(trust)]))
        terms.append(load["terms"][0].copy())
    assert_allclose(window["load"]["terms"][0], np.average(terms, 0, trusts))
    assert_allclose(window["voltage_v"], np.average(3.7 + currents_c, 0, trusts))
    assert_allclose([window["charge"][0], window["zero_s"][0]], [currents_c.sum() / 360, 10])


@pytest.mark.parametrize("name", ["srckf", "ckf"])
def test_the_time_update(name):
    case = Case(name)
    expected = plain.time_update(
        *plain.moments(case.live), CELL.noise, Prior().hidden_c, case.window[0]
    )
    case.do("predict")
    case.assert_is(*expected, 1e-9)


@pytest.mark.parametrize("charge", [0.125, 0.525, 0.825])
def test_the_measurement_update_is_the_kalman_filter_on_the_whole_model(charge):
    case, kalman = Case(charge=charge), KalmanFilter(s.N, 1)
    at_soc, load = plain.soc(case.x), case.load

    def measure(x):
        volts = plain.rest_v(x, load, case.modes) + plain.overpotential_v(x, load, at_soc)
        return volts + DEFAULT_ERROR_V * x[s.SHAPE_ERROR] + x[s.RC_ERROR_V]

    kalman.x, kalman.P = plain.moments(case.live)
    h, case.window["voltage_v"] = plain.slopes(measure, kalman.x), measure(kalman.x) - 0.01
    kalman.update(h @ kalman.x - 0.01, 1e-5 / 3, h[None])
    case.do("observe")
    # The knots' slope is taken over a whole step, which reaches a little into the next.
    case.assert_is(kalman.x, kalman.P, 0.01)


@pytest.mark.parametrize(("name", "kappa"), [("srckf", 0.0), ("ukf", voltage.UNSCENTED_KAPPA)])
@pytest.mark.parametrize("std", [0.01, 0.04])
def test_the_regression_is_that_on_all_cubature_points(name, kappa, std):
    case = Case(name, charge=0.15)
    case.x[[s.BOW, s.TWIST]] = 0.0

    def measure(shifts):
        x = case.x.copy()
        x[s.BASE_SOC] += shifts[0]
        return plain.rest_v(x, case.load, case.modes)

    mean_v, h, unexplained = reference.regression(np.zeros(3), std * np.eye(3), measure, kappa)
    found = voltage.regress(case.models[0], case.load, case.x, 0.0, std)
    assert_allclose([found[0], found[1], found[3]], [mean_v, h[0], unexplained], rtol=1e-6)


def test_the_nearer_of_two_hypotheses_gains_weight():
    near, far = Case(), Case(charge=0.6)
    volts = plain.rest_v(near.x, near.load, near.modes)
    volts += plain.overpotential_v(near.x, near.load, 0.53)
    near.window["voltage_v"] = far.window["voltage_v"] = volts
    assert near.do("observe") > far.do("observe") + 3


def test_a_split_keeps_the_mean_and_the_covariance_in_narrow_parts():
    case, scale = Case(), STD.copy()
    scale[s.CHARGE] = 0.1
    case.h["root"] = correlated_root(scale)
    before = plain.moments(case.live)
    case.do("split and merge")
    assert len(case.live) > 8
    assert_allclose(case.live["soc_std"], case.models[0].settings.part_std)
    case.assert_is(*before, 0.04, scale)


def test_a_merge_keeps_the_mean_and_the_covariance():
    case = Case()
    case.hs[1], case.mixture.count = case.hs[0], 2
    case.hs["x"][1] += 0.3 * STD * np.cos(np.arange(s.N))
    case.hs["weight"][:2] = 0.7, 0.3
    before = plain.moments(case.live)
    case.do("split and merge")
    assert len(case.live) == 1
    case.assert_is(*before, 1e-9)


def test_soc_and_capacity_are_those_between_the_owners_voltages():
    case = Case(full_v=4.0, empty_v=3.42)

    def ahead(x, volts, side):
        def miss(charge):
            moved, load = x.copy(), Load.new()[0]
            moved[s.CHARGE] += charge
            load["hysteresis"] = side - x[s.HYSTERESIS_ERROR]
            return plain.rest_v(moved, load, case.modes) - volts

        return brentq(miss, -0.5, 0.45, xtol=1e-13)

    def figures(x):
        empty, full = ahead(x, 3.42, -1), ahead(x, 4.0, 1)
        return np.array([-empty, 1]) / (full - empty)

    x, covariance = plain.moments(case.live)
    h = plain.slopes(figures, x).T
    case.do("believe")
    found = case.beliefs[0]
    assert_allclose(found["mean"][:2], figures(x), atol=5e-4)
    assert_allclose(found["std"][:2], np.sqrt(np.diag(h @ covariance @ h.T)), rtol=0.05)


def test_the_estimate_leans_to_the_likelier_family_and_the_band_covers_both():
    case = Case()
    case.hs[1], case.mixture.count = case.hs[0], 2
    case.hs["x"][1, s.OFFSET_C] += 0.1
    case.hs["weight"][:2], case.hs["family"][1] = (0.7, 0.3), s.WORN
    case.do("believe")
    offsets, found = case.live["x"][:, s.OFFSET_C], case.beliefs[0]
    mean = np.average(offsets, weights=np.array([0.7, 0.3]) ** (1 + case.models[0].settings.lean))
    error = np.average((offsets - mean) ** 2, weights=[0.7, 0.3]) + STD[s.OFFSET_C] ** 2
    assert_allclose(
        [found["mean"][belief.OFFSET_C], found["std"][belief.OFFSET_C]], [mean, error**0.5]
    )
