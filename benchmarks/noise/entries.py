"""What the settings are judged on: logs that the profile was not fitted to, and simulations.

The logs that docs/accuracy.md scores on are never read here, nor the ninety days' seeds 0 to 2.
"""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.ninety_days import cache, cells, score, service
from benchmarks.profiles import runs_of
from socd.calibration.evaluate.cases import Case
from socd.calibration.evaluate.faults import Fault, parse_fault
from socd.calibration.evaluate.trial import Trial
from socd.calibration.fit.identify import identify
from socd.calibration.fit.runs import Run, make_run
from socd.model.profile import CellProfile
from socd.model.response import terminal_voltage
from socd.model.tables import ROOM_C
from socd_drivers.logs import read_log
from tests.support.reference_packs import Trace, first_discharge, other_make, solar_day

LOWEST_SOC = 0.1
# A start that is next to unknown.
UNTOLD = Fault(name="untold", start_error=0.2, start_std=1.0)
# The ninety days are thinned to one voltage in this many seconds.
THINNED_S = 60

# For each fit, the logs that are kept from it, and those of them that are scored.
FOLDS = {
    "samsung-30t": {
        "Mixed[13]|Cap_1C": "Mixed1_(-10|25|40)|Mixed3_0",
        "HWFET|Mixed[25]": "HWFET_(-10|25)|Mixed2_(10|40)",
        # Most users have far fewer logs.
        "^(?!.*(HPPC|C20DisCh)_(10|25|40))": "Mixed4_25",
        "^(?!.*(Mixed2|C20DisCh)_25)": "Mixed5_25",
    },
    "a123-26650": {
        "DYN_(20_P25|15_N05|20_N15)": "DYN_(20_P25|15_N05)",
        "DYN_(05_P35|10_P05|10_N05)": "DYN_(05_P35|10_P05)",
    },
}
# A held-out log is of the very cell and cycler that were fitted, which flatters the model. So its
# error is multiplied, and on a flat curve, where millivolts matter, its level is moved as well.
VARIANTS = {
    "samsung-30t": [(1.5, 0.0), (1.0, 0.0)],
    "a123-26650": [(1.0, -0.005), (1.0, 0.005), (3.0, 0.0), (1.0, 0.01), (2.0, 0.0)],
}
# Scored in every variant: the only log with twice the load that its profile has seen.
HEAVIEST = "DYN_20_P25"
# Each fault with the error, in points, that is acceptable under it.
FAULTS = {
    "samsung-30t": [
        ("known-start+uniform-mix", 0.2),
        ("wrong-start", 0.5),
        ("mid-drive=0.2", 0.6),
        ("mid-drive=0.45", 0.6),
        ("sensor=0.03", 0.6),
        ("wrong-start+sensor=0.03+spikes", 0.6),
        # One row in ten locks on to the load, which changes each second.
        ("slow-bms=10", 0.6),
        ("slow-bms=11", 0.6),
        ("faded=0.2", 1.5),
    ],
    "a123-26650": [
        ("known-start+uniform-mix", 0.5),
        ("wrong-start", 1.5),
        ("mid-drive=0.018", 5.0),
        ("mid-drive=0.3", 5.0),
        ("mid-drive=0.55", 5.0),
        ("sensor=0.01", 2.5),
        ("wrong-start+sensor=0.01+spikes", 2.5),
        ("known-start+faded=0.12", 3.5),
        ("known-start+faded=0.25", 4.0),
    ],
}


class Entry(NamedTuple):
    profile: CellProfile
    trial: Trial
    acceptable_points: float
    weight: float = 1.0


def measured_case(run: Run, capacity_ah: float) -> Case:
    soc = 1 + run.charge_ah / capacity_ah
    readings = (run.time_s, run.current_a, run.voltage_v[:, None], run.temperature_c)
    case = Case(run.name, "its counter", capacity_ah, math.inf, *readings, soc)
    return case[: int(np.argmax(soc <= max(LOWEST_SOC, soc.min())))]


def _variants(name: str, run: Run, number: int) -> list[tuple[float, float]]:
    variants = VARIANTS[name]
    return variants if HEAVIEST in run.name else [variants[number % len(variants)]]


def _further_off(case: Case, profile: CellProfile, factor: float, level_v: float) -> Case:
    """The same log, as if the model's error were this many times as large, and a level beside."""
    model_v = terminal_voltage(
        profile, case.time_s, case.current_a, case.true_soc, case.temperature_c
    )[:, None]
    volts = model_v + factor * (case.cell_voltages_v - model_v) + level_v
    return replace(case, cell_voltages_v=volts)


def _held_out(name: str, runs: list[Run], capacity_ah: float) -> Iterator[Entry]:
    for kept, scored in FOLDS[name].items():
        profile, _ = identify([r for r in runs if not re.search(kept, r.name)], name, capacity_ah)
        for number, run in enumerate(r for r in runs if re.search(scored, r.name)):
            for variant, (factor, level_v) in enumerate(_variants(name, run, number)):
                case = _further_off(measured_case(run, capacity_ah), profile, factor, level_v)
                for seed, (fault, points) in enumerate(FAULTS[name], 100 * variant + 10 * number):
                    yield Entry(profile, Trial(case, parse_fault(fault), seed), points)


def _synthetic(name: str, trace: Trace, capacity_ah: float) -> Case:
    readings = (trace.time_s, trace.current_a, trace.volts, np.full(len(trace.soc), ROOM_C))
    return Case(name, "the simulator", capacity_ah, math.inf, *readings, trace.soc)


def _other_makes(profile: CellProfile) -> Iterator[Entry]:
    for resistance, error_v in ((0.5, -0.01), (2.0, 0.01), (0.5, 0.01), (2.0, -0.01)):
        trace = other_make(profile, resistance, error_v)
        yield Entry(profile, Trial(_synthetic("other make", trace, 100.0), UNTOLD), 2.0)


def _first_discharges(profile: CellProfile) -> Iterator[Entry]:
    for capacity, level_v in itertools.product((0.7, 0.8), (-0.005, 0.01)):
        case = _synthetic("worn", first_discharge(profile, capacity, level_v), profile.capacity_ah)
        yield Entry(profile, Trial(case, parse_fault("known-start")), 4.0)


def _solar_days(profile: CellProfile) -> Iterator[Entry]:
    for seed, soc in enumerate((0.35, 0.45, 0.55, 0.6, 0.65, 0.8)):
        trace = solar_day(profile, soc, seed)
        yield Entry(profile, Trial(_synthetic("solar day", trace, 100.0), UNTOLD, seed), 6.0, 0.6)


def _thinned(day: service.Day) -> np.ndarray:
    """Pairs of rows: a stretch at its mean current, then its last second with the voltage."""
    last, current_a = slice(THINNED_S - 1, None, THINNED_S), day.current_a.reshape(-1, THINNED_S)
    time_s, temperature_c = day.time_s[last], day.temperature_c[last]
    soc, volts = day.true_soc.repeat(60 // THINNED_S), day.cell_voltages_v[last]
    stretch = np.c_[time_s - 1, current_a[:, :-1].mean(axis=1), temperature_c, soc, np.nan * volts]
    second = np.c_[time_s, current_a[:, -1], temperature_c, soc, volts]
    return np.hstack([stretch, second]).reshape(-1, second.shape[1])


def simulated_life(scenario: service.Scenario) -> Trial:
    """A run of the ninety days, thinned, and scored after its first week."""
    days = cache.service_days(scenario)
    time_s, current_a, temperature_c, soc, *volts = np.vstack([*map(_thinned, days)]).T
    readings = (time_s, current_a, np.column_stack(volts), temperature_c)
    case = Case(scenario.season, "the simulator", cells.RATED_AH, math.inf, *readings, soc)
    return Trial(case, Fault(name="untold", start_std=1.0, settle_s=score.SETTLING_DAYS * 86400))


def _ninety_days() -> Iterator[Entry]:
    runs = [run for path in cache.lab_logs() if (run := make_run(path.name, read_log(path)))]
    profile, _ = identify(runs, "simulated")
    for seed in (3, 4):
        trial = simulated_life(service.Scenario(service.SEASON_DAYS, 1, seed, "material"))
        yield Entry(profile, trial, 1.5, 3.0)


def entries_for(name: str, profile: CellProfile, data: Path) -> list[Entry]:
    """`profile` is the shipped one of that name, which the simulations follow."""
    entries = [*_held_out(name, runs_of(name, data), profile.capacity_ah), *_other_makes(profile)]
    if name == "a123-26650":
        entries += [*_first_discharges(profile), *_solar_days(profile), *_ninety_days()]
    return entries
