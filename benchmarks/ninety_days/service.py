"""The pack in service: uneven, ageing cells in a shed, read by a cheap BMS once a second."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import trange

from benchmarks.ninety_days.cells import RATED_AH, Cells
from benchmarks.ninety_days.materials import GRAPHITE, Array
from benchmarks.ninety_days.seasons import SEASONS, Moment, Season
from socd.simulation.loads import DAY_S, MINUTE_S, SolarLoad

DAY_MINUTES = DAY_S // MINUTE_S
# Ageing and the season go at the same pace however many days are run.
SEASON_DAYS = 90
FADE_MODES = ("material", "lithium")
# Contact resistance grows by this many times the share of capacity that is lost.
CONTACT_GROWTH = 3.0
SELF_DISCHARGE = 0.03
CHANNEL_ERROR_V = 0.002


@dataclass(frozen=True)
class Scenario:
    days: int
    cells: int
    seed: int
    fade_mode: str
    season: str = "solar"
    # Float and storage last from the first of these days to the second.
    idle_days: tuple[int, int] = (14, 56)
    # The share of their rating that the cells hold at first, and how far one's SOC is behind.
    health: float = 1.0
    low_cell: float = 0.0


@dataclass(frozen=True)
class Day:
    """A day's readings for each second, and the truth at the end of each minute."""

    time_s: Array
    current_a: Array
    cell_voltages_v: Array
    temperature_c: Array
    true_soc: Array
    true_capacity_ah: Array


class Ageing:
    """Takes `fade` off each cell in SEASON_DAYS, give or take a tenth of that.

    "material" loses pieces of both electrodes with their lithium, which shrinks the whole voltage
    curve. "lithium" loses only lithium, which cuts the top off the curve and leaves the rest.
    """

    def __init__(self, cells: Cells, mode: str, fade: float, rng: np.random.Generator) -> None:
        state = self._state = cells.state
        minutes = SEASON_DAYS * DAY_MINUTES
        pace = rng.uniform(0.9, 1.1, len(state)) / minutes
        capacity_ah_m2 = cells.capacity_ah() / state["area_m2"]
        leak_ah_m2 = SELF_DISCHARGE * capacity_ah_m2 * rng.uniform(0.7, 1.3, len(state)) / minutes
        self._per_minute = {
            "contact_ohm_m2": CONTACT_GROWTH * fade * pace * state["contact_ohm_m2"],
            "x": -leak_ah_m2 / GRAPHITE.capacity_ah,
        }
        if mode == "material":
            self._per_minute["area_m2"] = -fade * pace * state["area_m2"]
        else:
            self._per_minute["lithium_ah_m2"] = -fade * pace * capacity_ah_m2
            self._per_minute["x"] -= fade * pace * capacity_ah_m2 / GRAPHITE.capacity_ah

    def pass_minute(self) -> None:
        for name, change in self._per_minute.items():
            self._state[name] += change


def _uneven_cells(scenario: Scenario, rng: np.random.Generator) -> Cells:
    count, lost = scenario.cells, 1 - scenario.health
    cells = Cells(count, temperature_c=20.0)
    spreads = {"area_m2": 0.015, "lithium_ah_m2": 0.007, "contact_ohm_m2": 0.2, "activity": 0.1}
    for name, spread in spreads.items():
        cells.state[name] *= rng.lognormal(0.0, spread, count)
    cells.state["contact_ohm_m2"] *= 1 + CONTACT_GROWTH * lost
    if scenario.fade_mode == "material":
        cells.state["area_m2"] *= scenario.health
    else:
        cells.state["lithium_ah_m2"] -= lost * cells.capacity_ah() / cells.state["area_m2"]
    soc = rng.uniform(0.35, 0.65) + rng.normal(0.0, 0.015, count)
    soc[-1] -= scenario.low_cell
    cells.set_soc(soc)
    return cells


def _shed_c(season: Season, minute: Array, weather_c: Array) -> Array:
    """The season's course, with warm afternoons and the days' own weather."""
    day = minute / DAY_MINUTES
    hour = SolarLoad.START_HOUR + 24 * day
    first_c, last_c = season.shed_c
    season_c = last_c + (first_c - last_c) * (1 + np.cos(np.pi * day / SEASON_DAYS)) / 2
    daily_c = 4 * np.cos(2 * np.pi * (hour - 15) / 24)
    shed_c: Array = season_c + daily_c + np.interp(day, np.arange(len(weather_c)), weather_c)
    return shed_c


def write_days(scenario: Scenario, folder: Path) -> None:
    pack_rng, load_rng, shed_rng, sensor_rng = np.random.default_rng(scenario.seed).spawn(4)
    cells = _uneven_cells(scenario, pack_rng)
    season = SEASONS[scenario.season]
    ageing = Ageing(cells, scenario.fade_mode, season.fade, pack_rng)
    channel_error_v = pack_rng.normal(0.0, CHANNEL_ERROR_V, scenario.cells)
    place_c = pack_rng.uniform(-1.5, 1.5, scenario.cells)
    weather_c = shed_rng.normal(0.0, 2.0, scenario.days + 1)
    use, sensors = season.use(SolarLoad(load_rng)), season.sensors
    last_v, (idle_from, idle_to) = np.full(scenario.cells, 3.3), scenario.idle_days

    for day in trange(scenario.days, desc="Simulating", unit="day", disable=None):
        shed_c = _shed_c(season, day * DAY_MINUTES + np.arange(float(DAY_MINUTES)), weather_c)
        current_a = np.empty((DAY_MINUTES, MINUTE_S))
        voltages_v = np.empty((DAY_MINUTES, MINUTE_S, scenario.cells))
        probe_c = np.empty(DAY_MINUTES)
        truth = np.empty((DAY_MINUTES, 2))
        soc, _ = cells.pack()
        for minute in range(DAY_MINUTES):
            now = day + minute / DAY_MINUTES
            idle_days = now - idle_from if idle_from <= now < idle_to else None
            current_a[minute] = RATED_AH * use(Moment(idle_days, soc, last_v))
            voltages_v[minute] = cells.run(current_a[minute], shed_c[minute] + place_c)
            last_v = voltages_v[minute, -1]
            ageing.pass_minute()
            probe_c[minute] = cells.state["temperature_c"][0]
            soc, _ = truth[minute] = cells.pack()
        read_v = sensors.read_voltages(voltages_v.reshape(DAY_S, -1) + channel_error_v, sensor_rng)
        np.savez(
            folder / f"day{day:04d}.npz",
            current_a=sensors.read_current(current_a.ravel(), sensor_rng),
            voltages_mv=np.rint(1000 * read_v).astype(np.int16),
            probe_c=probe_c.round(1),
            truth=truth,
        )


def read_days(folder: Path) -> Iterator[Day]:
    for day, path in enumerate(sorted(folder.glob("day*.npz"))):
        with np.load(path) as stored:
            yield Day(
                time_s=day * DAY_S + np.arange(1.0, DAY_S + 1),
                current_a=stored["current_a"],
                cell_voltages_v=stored["voltages_mv"] / 1000,
                temperature_c=stored["probe_c"].repeat(MINUTE_S),
                true_soc=stored["truth"][:, 0],
                true_capacity_ah=stored["truth"][:, 1],
            )
