"""Synthetic logs with their true SOC. The cells follow their profile's own model."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from socd.model.profile import load_profile
from socd.model.response import Response
from socd.pack.estimate import ADVICE
from socd.pack.estimator import PackEstimator
from socd.simulation.pack import SimulatedPack
from socd.simulation.sensors import Sensors
from socd_drivers.sample import Sample

NMC, LFP = load_profile("samsung-30t"), load_profile("a123-26650")
BMS = Sensors(voltage_noise_v=0.001, voltage_step_v=0.001)
HOUR_S = 3600


class Trace(NamedTuple):
    time_s: np.ndarray
    current_a: np.ndarray
    volts: np.ndarray
    soc: np.ndarray

    def rows(self, start=None, stop=None):
        return Trace(*(column[start:stop] for column in self))

    def run(self, estimator):
        return estimator.run(self.time_s, self.current_a, self.volts)

    def error(self, estimator):
        return self.run(estimator)["soc"] - self.soc

    def samples(self):
        return [Sample(*row) for row in zip(self.time_s, self.current_a, self.volts, strict=True)]

    def finish(self, estimator):
        """The Estimate after the last row."""
        self.rows(stop=-1).run(estimator)
        return estimator.step(self.rows(-1).samples()[0])


def simulated(profile, duration_s, series=1, rate_hz=1.0, sensors=BMS, **options):
    """Driving and charging, from 80 % unless told."""
    pack = SimulatedPack(profile, series=series, rate_hz=rate_hz, sensors=sensors, **options)
    rows = [(s.time_s, s.current_a, s.cell_voltages_v, soc) for s, soc in pack.samples(duration_s)]
    return Trace(*map(np.array, zip(*rows, strict=True)))


def scripted(profile, current_c, socs, capacities=1.0, resistances=1.0, dt_s=1.0):
    """Given C-rates, through cells with these first SOCs and multiples of the profile's values.

    The true SOC is the first cell's.
    """
    time_s, current_a = dt_s * np.arange(len(current_c)), current_c * profile.capacity_ah
    charge = (np.cumsum(current_c) - current_c[0]) * dt_s / HOUR_S
    cells = [
        (Response(profile, resistance), soc + charge / capacity)
        for soc, capacity, resistance in np.broadcast(socs, capacities, resistances)
    ]
    volts = np.column_stack([cell.voltage_v(time_s, current_a, soc) for cell, soc in cells])
    return Trace(time_s, current_a, BMS.read_voltages(volts, np.random.default_rng(0)), cells[0][1])


def cycles(count, depth):
    """C-rates at 1 Hz: a rest, an uneven discharge at C/2, a rest and a charge, over and over."""
    seconds = np.arange(round(2 * depth * HOUR_S / 60) * 60)
    discharge = -0.5 + 0.4 * np.where(seconds % 60 < 30, 1, -1)
    rest = np.zeros(1800)
    return np.tile(np.concatenate([rest, discharge, rest, np.full(len(seconds), 0.5)]), count)


def other_make(profile, resistance, ocv_error_v):
    """Three cycles of a 100 Ah cell, whose resistance and OCV are not the profile's."""
    trace = scripted(profile, cycles(3, 0.85), [0.99], resistances=resistance)
    current_a = trace.current_a * 100 / profile.capacity_ah
    return trace._replace(current_a=current_a, volts=trace.volts + ocv_error_v)


def first_discharge(profile, capacity, ocv_error_v):
    """From full on a light load, which stays long on a top plateau where wear does not show."""
    seconds = np.arange(0, 0.85 * capacity * 10 * HOUR_S, 5.0)
    current_c = (-0.1 + 0.3 * np.sin(seconds / 20)) * (seconds > 300)
    trace = scripted(profile, current_c, [1.0], capacity, 1 / capacity, dt_s=5.0)
    return trace._replace(volts=trace.volts + ocv_error_v)


def solar_day(profile, soc, seed):
    """A 100 Ah house battery with a poor current sensor."""
    sensors = Sensors(current_offset_a=0.2, current_step_a=0.1, voltage_noise_v=0.001)
    options = {"capacity_ah": 100, "load": "solar", "initial_soc": soc, "seed": seed}
    return simulated(profile, 24 * HOUR_S, rate_hz=1 / 20, sensors=sensors, **options)


def known(profile, soc=0.8, **options):
    """An estimator that is told its start, which a LiFePO4 voltage seldom gives away."""
    return PackEstimator(profile, initial_soc=soc, initial_soc_std=0.01, **options)


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


def assert_sound(estimate):
    """Every number is finite and in its range, but for the voltage of a silent cell."""
    figures = dataclasses.asdict(estimate)
    cells = figures.pop("cells")
    assert figures.pop("advice") in (ADVICE if estimate.learning else [None])
    assert not np.isinf(cells.pop("voltage_v")).any()
    for name, value in (*figures.items(), *cells.items()):
        assert value is None or np.isfinite(value).all(), (name, value)
        if name in ("soc", "display_soc", "soc_spread"):
            assert np.all((value >= 0) & (value <= 1)), (name, value)
        elif value is not None and name.startswith(("capacity", "remaining", "time_to", "soc_")):
            assert np.all(value >= 0), (name, value)
