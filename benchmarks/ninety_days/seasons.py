"""How the pack is used: each season gives a minute's C-rates, from the pack's true state."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from benchmarks.ninety_days.cells import RATED_AH
from benchmarks.ninety_days.materials import Array
from socd.simulation.loads import HIGH_SOC, LOW_SOC, MINUTE_S, SolarLoad
from socd.simulation.sensors import Sensors

SENSORS = Sensors(
    current_offset_a=RATED_AH / 200,
    current_noise_a=0.05,
    dead_band_a=0.3,
    current_step_a=0.1,
    voltage_noise_v=0.0005,
    voltage_step_v=0.001,
)
WINTER_SUN, CUT_OFF_SOC = 0.45, 0.10
# The charger holds this mean voltage a cell, and backs off before any cell trips the BMS.
FLOAT_V, HIGHEST_V, CHARGER_C, CHARGER_C_PER_V = 3.40, 3.6, 0.2, 1.0
STORED_SOC, HIDDEN_DRAIN_C = 0.7, 0.0005


class Moment(NamedTuple):
    # The days for which it has been left floating or stored, or None while it is in use.
    idle_days: float | None
    soc: float
    voltages_v: Array


Use = Callable[[Moment], Array]


def _solar(load: SolarLoad) -> Use:
    return lambda now: load.next_minute(now.soc)


def _winter(load: SolarLoad) -> Use:
    def use(now: Moment) -> Array:
        rates = load.next_minute(min(now.soc + LOW_SOC - CUT_OFF_SOC, HIGH_SOC))
        return np.where(rates > 0, WINTER_SUN * rates, rates)

    return use


def _float(load: SolarLoad) -> Use:
    def use(now: Moment) -> Array:
        rates = load.next_minute(now.soc)
        if now.idle_days is None:
            return rates
        room_v = min(FLOAT_V - now.voltages_v.mean(), HIGHEST_V - now.voltages_v.max())
        return np.full(MINUTE_S, np.clip(CHARGER_C_PER_V * room_v, 0.0, CHARGER_C))

    return use


def _storage(load: SolarLoad) -> Use:
    def use(now: Moment) -> Array:
        rates = load.next_minute(now.soc)
        if now.idle_days is None:
            return rates
        topping_up = now.idle_days < 0.25 and now.soc < STORED_SOC
        return np.full(MINUTE_S, CHARGER_C if topping_up else -HIDDEN_DRAIN_C)

    return use


@dataclass(frozen=True)
class Season:
    use: Callable[[SolarLoad], Use]
    sensors: Sensors = SENSORS
    # The shed's mean temperature, on the first day and on the last.
    shed_c: tuple[float, float] = (23.0, 15.0)
    # The share of their capacity that the cells lose.
    fade: float = 0.01


SEASONS = {
    "solar": Season(_solar, fade=0.10),
    "winter": Season(_winter, replace(SENSORS, current_offset_a=0.3), shed_c=(8.0, 8.0)),
    "float": Season(_float),
    "storage": Season(_storage, replace(SENSORS, current_offset_a=0.1)),
}
