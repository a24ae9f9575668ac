"""Synthetic loads that keep a pack within its range for ever.

A load gives a minute at a time: one C-rate per second, charging positive.
"""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86400
LOW_SOC = 0.15
HIGH_SOC = 0.85

Rates = NDArray[np.float64]


class Load(Protocol):
    def next_minute(self, soc: float) -> Rates:
        """The next 60 seconds, for a pack that is now at `soc`."""


class DriveLoad:
    """Stop-and-go driving down to LOW_SOC, then a rest, a charge to HIGH_SOC and a rest."""

    CHARGE_RATE = 0.5
    REST_MINUTES = 10

    def __init__(self, rng: np.random.Generator) -> None:
        self._driving = driving_minutes(rng)
        self._charging = False
        self._rest_minutes = 0

    def next_minute(self, soc: float) -> Rates:
        if soc >= HIGH_SOC if self._charging else soc <= LOW_SOC:
            self._charging = not self._charging
            self._rest_minutes = self.REST_MINUTES
        if self._rest_minutes:
            self._rest_minutes -= 1
            return np.zeros(MINUTE_S)
        return np.full(MINUTE_S, self.CHARGE_RATE) if self._charging else next(self._driving)


def driving_minutes(rng: np.random.Generator) -> Iterator[Rates]:
    """Endless hops from stop to stop, each speeding up, cruising and braking regeneratively."""
    pending = np.empty(0)
    while True:
        while len(pending) < MINUTE_S:
            peak = rng.uniform(0.8, 2.0)
            stand = np.full(rng.integers(2, 15), -0.03)
            speed_up = np.linspace(-0.3, -peak, rng.integers(5, 15))
            cruise = -0.35 * peak * (1 + 0.3 * _wander(rng, int(rng.integers(10, 80)), 5))
            brake = np.linspace(0.4 * peak, 0.0, rng.integers(4, 12))
            pending = np.concatenate([pending, stand, speed_up, cruise, brake])
        yield pending[:MINUTE_S]
        pending = pending[MINUTE_S:]


class SolarLoad:
    """A house with solar panels, from START_HOUR on, through spells of bright and dull days.

    Near HIGH_SOC the panels are curtailed, and near LOW_SOC the house goes over to the grid.
    """

    START_HOUR = 8
    TAPER_SOC = 0.02

    def __init__(self, rng: np.random.Generator) -> None:
        self._demand = self._minutes(rng)

    def next_minute(self, soc: float) -> Rates:
        demand = next(self._demand)
        charging = min(max((HIGH_SOC - soc) / self.TAPER_SOC, 0.0), 1.0)
        discharging = min(max((soc - LOW_SOC) / self.TAPER_SOC, 0.0), 1.0)
        return demand * np.where(demand > 0, charging, discharging)

    def _minutes(self, rng: np.random.Generator) -> Iterator[Rates]:
        weather = rng.normal()
        start_s = self.START_HOUR * HOUR_S
        while True:
            clearness = float(np.clip(0.5 + 0.35 * weather, 0.08, 1.0))
            day = _panels(rng, clearness) - _house(rng)
            yield from day[start_s:].reshape(-1, MINUTE_S)
            start_s = 0
            # Tomorrow resembles today; the weights keep the variance at one.
            weather = 0.6 * weather + 0.8 * rng.normal()


def _panels(rng: np.random.Generator, clearness: float) -> Rates:
    """A day's yield: ten hours of sun peaking at C/4, with most flicker on half-cloudy days."""
    hour = np.arange(DAY_S) / HOUR_S
    sun = np.sin(np.pi * np.clip((hour - 7) / 10, 0, 1)) ** 2
    clouds = 0.8 * _wander(rng, DAY_S, 30 * MINUTE_S) + 0.6 * _wander(rng, DAY_S, MINUTE_S)
    light = np.clip(clearness * (1 + (1 - clearness) * clouds), 0.02, 1.0)
    rates: Rates = 0.25 * sun * light
    return rates


def _house(rng: np.random.Generator) -> Rates:
    """A day's use. At 5 kWh: 30 W standby, a 70 W fridge, 250 W evenings, appliances to 2.5 kW."""
    second = np.arange(DAY_S)
    use = 0.006 * (1 + 0.1 * _wander(rng, DAY_S, 10 * MINUTE_S))
    fridge_period_s = rng.uniform(40, 55) * MINUTE_S
    use += 0.014 * ((second / fridge_period_s + rng.random()) % 1 < 0.35)
    evening = (second > rng.normal(17.5, 0.5) * HOUR_S) & (second < rng.normal(22.5, 0.5) * HOUR_S)
    use += 0.05 * evening * (1 + 0.25 * _wander(rng, DAY_S, 5 * MINUTE_S))
    for _ in range(rng.poisson(9)):
        start_s = int(rng.normal(rng.choice([7.5, 12.5, 19.0]), 1.0) * HOUR_S)
        rate = rng.uniform(0.08, 0.5)
        # The strong ones, such as a kettle, are brief.
        use[start_s : start_s + int(rng.uniform(0.01, 0.06) / rate * HOUR_S)] += rate
    return np.minimum(use, 0.8)


def _wander(rng: np.random.Generator, seconds: int, period_s: int) -> Rates:
    """Noise of about unit size that changes course every `period_s`."""
    knots_s = np.arange(0, seconds + period_s, period_s)
    return np.interp(np.arange(seconds), knots_s, rng.normal(size=len(knots_s)))


LOADS: dict[str, Callable[[np.random.Generator], Load]] = {"drive": DriveLoad, "solar": SolarLoad}
