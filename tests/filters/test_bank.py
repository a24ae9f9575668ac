"""Each part of the bank against its plain reference."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from socd.filters.bank import belief, observe, voltage
from socd.filters.bank import state as s
from socd.filters.bank.drive import DRIVE, WINDOW, advance_drive, count, hear
from socd.filters.bank.hypotheses import PART_STD, tidy
from socd.filters.bank.predict import predict
from socd.filters.config import build_config
from socd.filters.update import scratch_for
from socd.jit import entry_point
from socd.model.settings import Noise, Prior
from socd.model.tables import DEFAULT_ERROR_V, OCV_SOC, build_model
from socd.pack.records import steady_drive
from socd.pack.state import WORK
from tests.support import reference
from tests.support import reference_bank as plain
from tests.support.reference_rig import correlated_root, synthetic_cell

# What sizes a doubt from the load, or smooths the curve, is no part of the algebra.
_OFF = dict.fromkeys(("shape_shift", "shape_shift_per_c", "shape_load_ratio", "slope_span"), 1e-7)
CELL = synthetic_cell(noise=Noise(shape_ratio=1.0, **_OFF))
STD = np.full(s.N, 0.004)
STD[[s.RESISTANCE, s.HYSTERESIS, s.SHAPE]] = 0.1
STD[s.MODE : s.BOW] = 0.05


@entry_point
def _hear(models, drives, windows, currents_c, trusts):
    for k in range(len(currents_c)):
        advance_drive(models[0], drives[0], 10.0, currents_c[k], 25.0, currents_c[k] / 360)
        count(windows[0], 10.0, currents_c[k], 0.1)
        hear(windows[0], drives[0], 3.7 + currents_c[k], 3.8, 1e-5, 0.02, 10.0, trusts[k])


@entry_point
def _step(models, configs, banks, windows, hs, scratches, works, part):
    model, config, scratch = models[0], configs[0], scratches[0]
    if part == 0:
        predict(model, config, windows[0], hs[0], scratch, 0.0)
    elif part == 1:
        return observe.observe_voltage(model, config, windows[0], hs[0], scratch, 1e3, None)[0]
    elif part == 2:
        tidy(banks[0], hs, scratch)
    else:
        belief.believe(model, config, banks[0], hs, works[0].probes, scratch, works[0].belief)
    return 0.0


@entry_point
def _regress(models, configs, drives, x, std):
    return voltage.regress(models[0], configs[0], drives[0], x, 0.0, std)


class Bank:
    """One seeded, fully correlated hypothesis, after a window of three readings."""

    def __init__(self, name="ekf", charge=0.53, **ends):
        self.model, self.config = build_model(CELL), build_config(CELL, name, **ends)
        self.bank, self.window = np.zeros(1, s.BANK), np.zeros(1, WINDOW)
        self.hs = np.zeros(s.MAX_HYPOTHESES + 1, s.HYPOTHESIS)
        self.h, self.bank["count"], self.work = self.hs[0], 1, np.zeros(1, WORK)
        self.x = self.h["x"]
        self.x[:], self.h["weight"] = np.random.default_rng(1).normal(0, STD), 1.0
        self.x[[s.RESISTANCE, s.GAIN, s.CHARGE]], self.h["root"] = (
            (1.1, 1, charge),
            correlated_root(STD),
        )
        _hear(self.model, np.zeros(1, DRIVE), self.window, np.array([0.5, 0, -1.0]), np.ones(3))
        self.window["heard_charge"], self.drive = self.window["charge"], self.window["drive"][0]
        self.work["probes"]["rest"] = steady_drive(self.model[0], 0.0, 0.0)
        self.work["probes"]["pulse"] = steady_drive(self.model[0], -0.5, 60.0)

    @property
    def live(self):
        return self.hs[: self.bank["count"][0]]

    def modes(self, surface):
        return np.array([np.interp(surface, OCV_SOC, v) for v in self.config["modes_v"][0].T])

    def do(self, part):
        records = self.model, self.config, self.bank, self.window, self.hs
        parts = ("predict", "observe", "tidy", "believe")
        return _step(*records, np.zeros(1, scratch_for(s.N)), self.work, parts.index(part))

    def assert_is(self, x, covariance, bound, scale=STD):
        own_x, own_covariance = plain.moments(self.live)
        assert_allclose(own_x / scale, x / scale, rtol=0, atol=bound)
        assert_allclose((own_covariance - covariance) / np.outer(scale, scale), 0, atol=bound)


def test_a_window_holds_the_means_over_its_readings_by_their_trust():
    model, currents_c, trusts = build_model(CELL), np.array([1, -2, 0, 0.3]), [1, 0.2, 1, 0.5]
    drive, window, terms = np.zeros(1, DRIVE), np.zeros(1, WINDOW), []
    for current_c, trust in zip(currents_c, trusts, strict=True):
        _hear(model, drive, window, np.array([current_c]), np.array([float(trust)]))
        terms.append(drive["terms"][0].copy())
    assert_allclose(window["drive"]["terms"][0], np.average(terms, 0, trusts))
    assert_allclose(window["voltage_v"], np.average(3.7 + currents_c, 0, trusts))
    assert_allclose([window["charge"][0], window["zero_s"][0]], [currents_c.sum() / 360, 10])


@pytest.mark.parametrize("name", ["srckf", "ckf"])
def test_the_time_update(name):
    bank = Bank(name)
    expected = plain.time_update(
        *plain.moments(bank.live), CELL.noise, Prior().hidden_c, bank.window[0]
    )
    bank.do("predict")
    bank.assert_is(*expected, 1e-9)


@pytest.mark.parametrize("charge", [0.125, 0.525, 0.825])
def test_the_measurement_update_is_the_kalman_filter_on_the_whole_model(charge):
    bank, kalman = Bank(charge=charge), KalmanFilter(s.N, 1)
    at_soc, drive = plain.soc(bank.x), bank.drive

    def measure(x):
        volts = plain.rest_v(x, drive, bank.modes) + plain.overpotential_v(x, drive, at_soc)
        return volts + DEFAULT_ERROR_V * x[s.SHAPE] + x[s.BRANCH_V]

    kalman.x, kalman.P = plain.moments(bank.live)
    h, bank.window["voltage_v"] = plain.slopes(measure, kalman.x), measure(kalman.x) - 0.01
    kalman.update(h @ kalman.x - 0.01, 1e-5 / 3, h[None])
    bank.do("observe")
    # The knots' slope is taken over a whole step, which reaches a little into the next.
    bank.assert_is(kalman.x, kalman.P, 0.01)


@pytest.mark.parametrize(("name", "kappa"), [("srckf", 0.0), ("ukf", voltage.UNSCENTED_KAPPA)])
@pytest.mark.parametrize("std", [0.01, 0.04])
def test_the_regression_is_that_on_all_cubature_points(name, kappa, std):
    bank = Bank(name, charge=0.15)
    bank.x[[s.BOW, s.TWIST]] = 0.0

    def measure(shifts):
        x = bank.x.copy()
        x[s.BASE] += shifts[0]
        return plain.rest_v(x, bank.drive, bank.modes)

    mean_v, h, unexplained = reference.regression(np.zeros(3), std * np.eye(3), measure, kappa)
    found = _regress(bank.model, bank.config, bank.window["drive"].copy(), bank.x, std)
    assert_allclose([found[0], found[1], found[3]], [mean_v, h[0], unexplained], rtol=1e-6)


def test_the_nearer_of_two_hypotheses_gains_weight():
    near, far = Bank(), Bank(charge=0.6)
    volts = plain.rest_v(near.x, near.drive, near.modes)
    volts += plain.overpotential_v(near.x, near.drive, 0.53)
    near.window["voltage_v"] = far.window["voltage_v"] = volts
    assert near.do("observe") > far.do("observe") + 3


def test_a_split_keeps_the_mean_and_the_covariance_in_narrow_parts():
    bank, scale = Bank(), STD.copy()
    scale[s.CHARGE] = 0.1
    bank.h["root"] = correlated_root(scale)
    before = plain.moments(bank.live)
    bank.do("tidy")
    assert len(bank.live) > 8
    assert_allclose(bank.live["soc_std"], PART_STD)
    bank.assert_is(*before, 0.04, scale)


def test_a_merge_keeps_the_mean_and_the_covariance():
    bank = Bank()
    bank.hs[1], bank.bank["count"] = bank.hs[0], 2
    bank.hs["x"][1] += 0.3 * STD * np.cos(np.arange(s.N))
    bank.hs["weight"][:2] = 0.7, 0.3
    before = plain.moments(bank.live)
    bank.do("tidy")
    assert len(bank.live) == 1
    bank.assert_is(*before, 1e-9)


def test_soc_and_capacity_are_those_between_the_owners_voltages():
    bank = Bank(full_v=4.0, empty_v=3.42)
    bank.bank["top_v"] = np.nan

    def ahead(x, volts, side):
        def miss(charge):
            moved, drive = x.copy(), bank.work["probes"]["rest"][0].copy()
            moved[s.CHARGE] += charge
            drive["hysteresis"] = side - x[s.HYSTERESIS]
            return plain.rest_v(moved, drive, bank.modes) - volts

        return brentq(miss, -0.5, 0.45, xtol=1e-13)

    def figures(x):
        empty, full = ahead(x, 3.42, -1), ahead(x, 4.0, 1)
        return np.array([-empty, 1]) / (full - empty)

    x, covariance = plain.moments(bank.live)
    h = plain.slopes(figures, x).T
    bank.do("believe")
    found = bank.work["belief"][0]
    assert_allclose(found["mean"][:2], figures(x), atol=5e-4)
    assert_allclose(found["std"][:2], np.sqrt(np.diag(h @ covariance @ h.T)), rtol=0.05)


def test_the_estimate_leans_to_the_likelier_story_and_the_band_covers_both():
    bank = Bank()
    bank.hs[1], bank.bank["count"], bank.bank["top_v"] = bank.hs[0], 2, np.nan
    bank.hs["x"][1, s.OFFSET] += 0.1
    bank.hs["weight"][:2], bank.hs["family"][1] = (0.7, 0.3), s.WORN
    bank.do("believe")
    offsets, found = bank.live["x"][:, s.OFFSET], bank.work["belief"][0]
    mean = np.average(offsets, weights=np.array([0.7, 0.3]) ** (1 + belief.LEAN))
    error = np.average((offsets - mean) ** 2, weights=[0.7, 0.3]) + STD[s.OFFSET] ** 2
    assert_allclose([found["mean"][belief.BIAS], found["std"][belief.BIAS]], [mean, error**0.5])
