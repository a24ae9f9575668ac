"""What a chemistry's settings are judged on: lab cycles laid end to end, and simulations.

Only the errors that pass are searched. What a cell may be is its prior's to say. No log that
docs/accuracy.md scores on is read here, nor the ninety days' seeds 0 to 2.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.ninety_days.service import Scenario
from benchmarks.noise.entries import UNTOLD, simulated_life
from socd.calibration.evaluate.cases import Case
from socd.calibration.evaluate.trial import Trial, run_trial
from socd.engine.catalogue import DEFAULT_FILTER
from socd.jit.records import Floats
from socd.model.noise import Noise
from socd.model.profile import CellProfile
from socd_drivers.logs import Log, LogOptions, read_log, read_parts

KEYS = (
    *("voltage_v", "load_ratio", "white_s", "branch_v", "branch_ratio", "branch_s", "history_c"),
    *("shape_ratio", "shape_shift", "shape_shift_per_c", "shape_load_ratio", "shape_span"),
    *("hysteresis_walk", "soc_walk", "sampling_ratio", "offset_walk_c", "resistance_walk"),
)
SIMULATED = [
    Scenario(30, 1, 3, "material"),
    Scenario(30, 1, 4, "lithium"),
    Scenario(30, 1, 5, "material", "winter"),
]
# Each life is met in four ways: from its start, midway with a poor sensor, by a slow BMS, and worn.
# With each go the share of its rating that the cell holds, and the error of its voltage.
_START = replace(UNTOLD, settle_s=3600.0)
WAYS = (
    (_START, 1.0, 0.0),
    (replace(_START, skipped_share=0.12, offset_c=0.01), 1.03, 0.01),
    (replace(_START, skipped_share=0.05, stride=7), 0.9, -0.005),
    (_START, 0.78, 0.0),
)
# A cycle that ends this near to full did end full, and the rest is its count's error.
CLOSES = 0.06
SHORTEST_STEP_S = 2.0
# Errors count by their ratio, but none as less than its reference's own, in points.
FLOOR_POINTS = 0.3

# Rows of the interval, current, voltage and temperature.
Steps = Floats


def _steps(*logs: Log) -> Steps:
    """The logs end to end, with quick rows averaged."""
    parts = []
    for log in logs:
        dt_s = np.diff(log.time_s, prepend=log.time_s[0] - 1)
        rows = np.column_stack([log.current_a, log.cell_voltages_v[:, 0], log.temperature_c])
        firsts = np.unique(log.time_s // SHORTEST_STEP_S, return_index=True)[1]
        sums = np.add.reduceat(np.column_stack([dt_s, dt_s[:, None] * rows]), firsts)
        parts.append(np.column_stack([sums[:, 0], sums[:, 1:] / sums[:, :1]]))
    return np.vstack(parts)


def _charge_ah(steps: Steps) -> Floats:
    return np.cumsum(steps[:, 0] * steps[:, 1]) / 3600


def _refilled(discharge: Steps, charge: Steps) -> Steps:
    """The charge is joined where it has as much left to do as the discharge took."""
    left_ah = _charge_ah(charge)[-1] - _charge_ah(charge)
    return np.vstack([discharge, charge[left_ah <= 0.02 - 1.01 * _charge_ah(discharge)[-1]]])


def _life(name: str, capacity_ah: float, cycles: Sequence[Steps]) -> Case:
    """Each cycle starts full."""
    socs = []
    for steps in cycles:
        moved, travel = _charge_ah(steps) / capacity_ah, _charge_ah(np.abs(steps))
        socs.append(1 + moved - moved[-1] * travel / travel[-1] * (abs(moved[-1]) < CLOSES))
    dt_s, current_a, volts, temperature_c = np.vstack(cycles).T
    readings = np.cumsum(dt_s), current_a, volts[:, None], temperature_c
    return Case(name, "its count", capacity_ah, math.inf, *readings, np.hstack(socs).clip(0, 1))


def _nmc_lives(data: Path) -> Iterator[Case]:
    def read(pattern: str) -> Steps:
        return _steps(read_log(next(data.glob(pattern))))

    def samsung(test: str, degrees: int = 25) -> Steps:
        return read(f"samsung_30t/{degrees}degC/*_{test}_*.mat")

    for tests in (
        [("Mixed1", 25), ("HWFET", 25), ("Mixed2", 25), ("Mixed3", 25), ("Mixed4", 25)],
        [("Mixed2", 40), ("Mixed4", 10), ("HWFET", 40), ("Mixed5", 0), ("Mixed5", 25)],
    ):
        yield _life("30T", 3.0, [_refilled(samsung(*t), samsung("Charge2")) for t in tests])
    yield _life("30T", 3.0, [samsung(test) for test in ("HPPC", "Dis_0p5C", "Dis_2C", "C20DisCh")])
    for rate in ("0p1C", "0p5C"):
        steps = read(f"other_cells/lg_m50/*_{rate}_*.csv")
        fullest = np.argmax(_charge_ah(steps[: len(steps) // 3]))
        yield _life("M50", 4.95, [steps[fullest:]])
    steps = read("other_cells/lco_phone/*.csv")
    yield _life("LCO", 3.86, [np.roll(steps, -np.argmax(_charge_ah(steps)), axis=0)] * 2)
    yield _life("About:Energy", 13.1, [read("other_cells/about_energy/NMC*Drive*")])


def _lfp_lives(data: Path) -> Iterator[Case]:
    def dynamic(name: str) -> Steps:
        path = data / f"a123_26650/DYNdata/A002_DYN_{name}.mat"
        return _steps(*read_parts(path, LogOptions(temperature_c=float(name[-2:]))))

    yield _life("A123", 2.58, [dynamic(name) for name in ("20_P25", "05_P35", "10_P05")])
    slow, pulses = (
        _steps(read_log(data / f"other_cells/eve_280/{name}.csv.gz")) for name in ("slow", "pulses")
    )
    pulsed = _refilled(pulses, slow[np.argmin(_charge_ah(slow)) :])
    yield _life("EVE 280", 277.0, [pulsed, slow, pulsed])
    drive = read_log(data / "other_cells/about_energy/LFP_25degC_DriveCycle.csv")
    yield _life("About:Energy", 2.07, [_steps(drive)])


def lives_of(chemistry: str, data: Path) -> list[Case]:
    return list({"lfp": _lfp_lives, "nmc": _nmc_lives}[chemistry](data))


def trials_for(chemistry: str, data: Path) -> list[Trial]:
    trials = [simulated_life(scenario) for scenario in SIMULATED if chemistry == "lfp"]
    for case in lives_of(chemistry, data):
        for fault, share, error_v in WAYS:
            volts, rated_ah = case.cell_voltages_v + error_v, case.capacity_ah / share
            seen = replace(case, capacity_ah=rated_ah, cell_voltages_v=volts)
            # A slow BMS is no slower on a log that already is.
            stride = fault.stride if np.median(np.diff(case.time_s)) < 2 * SHORTEST_STEP_S else 1
            trials.append(Trial(seen, replace(fault, stride=stride), len(trials)))
    return trials


def loss_for(chemistry: CellProfile, data: Path) -> Callable[[Noise], float]:
    trials = trials_for(chemistry.name, data)

    def loss(noise: Noise) -> float:
        profile = msgspec.structs.replace(chemistry, noise=noise)
        scores = [run_trial(profile, DEFAULT_FILTER, trial).score for trial in trials]
        errors = [(score.rmse_points + score.band_points) / 2 for score in scores]
        return float(np.mean(np.log(np.hypot(errors, FLOOR_POINTS))))

    return loss
