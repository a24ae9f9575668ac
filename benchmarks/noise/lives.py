"""What a chemistry's settings are judged on: some of the batteries in service, and simulations.

Only the errors that pass are searched. What a cell may be is its prior's to say, which comes from
lab tests. The logs and their scoring script are not part of the project.
"""

import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from benchmarks.ninety_days.score import SOC_BAR_POINTS
from benchmarks.ninety_days.service import Scenario
from benchmarks.noise.entries import simulated_life
from socd.calibration.evaluate.trial import run_trial
from socd.filters.catalogue import DEFAULT_FILTER
from socd.model.profile import CellProfile
from socd.model.settings import Noise
from socd.model.tables import Floats
from socd.pack.estimator import PackEstimator
from socd_drivers.logs.reader import MIN_GAP_S

KEYS = (
    *("voltage_v", "load_ratio", "white_s", "branch_v", "branch_ratio", "branch_s", "history_c"),
    *("shape_ratio", "shape_shift", "shape_shift_per_c", "shape_load_ratio", "shape_span"),
    *("hysteresis_walk", "soc_walk", "sampling_ratio", "offset_walk_c", "resistance_walk"),
)
# The cases that are used, each from these hours on. The others are left out.
STARTS_H = {
    "lfp": {"eve-never-full": (0, 45), "eve-shunt-60s": (0, 38), "eve-outages": (0,), "bus": (0,)},
    "nmc": {"hg2": (0, 7), "leaf": (0, 8), "car": (0, 100, 260)},
}
SIMULATED = [
    Scenario(30, 1, 3, "material"),
    Scenario(30, 1, 4, "lithium"),
    Scenario(30, 1, 5, "material", "winter"),
]
# Errors and widths count in multiples of their bars, and most where they come close to them.
CLOSE, IN_BAND = 0.85, 0.93


def _cost(*ratios: float) -> float:
    return sum(0.3 * ratio + max(ratio - CLOSE, 0.0) for ratio in ratios)


def _estimate(profile: CellProfile, log: dict[str, Floats], case: Any) -> dict[str, Floats]:
    estimator = PackEstimator(profile, series=case.series, capacity_ah=case.rated_ah)
    estimator.max_gap_s = MIN_GAP_S
    cells = np.array([column for name, column in log.items() if name.startswith("cell_")])
    readings = log["time_s"], log["current_a"], cells.reshape(-1, len(log["soc"])).T
    return estimator.run(*readings, log["temperature_c"], log.get("voltage_v", np.nan))


def loss_for(chemistry: CellProfile, data: Path) -> Callable[[Noise], float]:
    field, runs = runpy.run_path(str(data.parent / "field.py")), []
    for name, starts_h in STARTS_H[chemistry.name].items():
        case = field["CASES"][name]
        (log,) = field["variants"](field["load"](data / f"lives/{case.life}.csv.gz"), case)
        for start_h in starts_h:
            kept = log["time_s"] >= 3600 * start_h
            runs.append(({key: column[kept] for key, column in log.items()}, case))
    trials = [simulated_life(scenario) for scenario in SIMULATED if chemistry.name == "lfp"]

    def loss(noise: Noise) -> float:
        profile, costs = replace(chemistry, noise=noise), []
        for log, case in runs:
            whole, late, _, covered, std, _ = field["score"](
                log, _estimate(profile, log, case), case
            )
            ratios = whole / case.whole, late / case.late, std / case.late / field["MAX_STD_RATIO"]
            costs.append(_cost(*ratios) + 5 * max(IN_BAND - covered, 0.0))
        for trial in trials:
            score = run_trial(profile, DEFAULT_FILTER, trial).score
            cost = _cost(score.rmse_points / SOC_BAR_POINTS)
            costs.append(cost + 5 * max(IN_BAND - score.coverage, 0.0))
        return float(np.mean(costs))

    return loss
