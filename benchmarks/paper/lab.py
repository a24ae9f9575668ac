"""The logs and the budget that all experiments share."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from socd.calibration.evaluate.cases import Battery, Case, load_case
from socd.calibration.evaluate.faults import parse_fault
from socd.calibration.evaluate.score import Score
from socd.calibration.evaluate.trial import Trial, run_trial
from socd.engine.catalogue import Kernel
from socd.model.noise import PaperNoise
from socd.model.profile import CellProfile, load_profile
from socd_drivers.errors import InputError
from socd_drivers.logs import LogOptions

TEMPERATURES_C = (40, 25, -10)
DRIVES = tuple(f"{cycle} {degrees}" for cycle in ("UDDS", "US06") for degrees in TEMPERATURES_C)
# The paper scores its cells down to these, and knows what its aged cell holds.
NMC = Battery(min_soc=0.1)
AGED = Battery(min_soc=0.3, capacity_ah=1.913)
# The paper's lowest start, below a full cell.
LOW_BY = 0.3
# A root of R that allows for the model's error, with the noise in millivolts.
LITERAL = (0.1, 1.0)


class Setting(NamedTuple):
    """The experiment of one of the paper's tables."""

    title: str
    log: str
    noise: str


SETTINGS = {
    3: Setting("UDDS at 25 °C, uniform mixture", "UDDS 25", "uniform-mix"),
    4: Setting("UDDS at 25 °C, Laplace mixture", "UDDS 25", "laplace-mix"),
    6: Setting("UDDS at -10 °C, Laplace mixture", "UDDS -10", "laplace-mix"),
    7: Setting("UDDS at 40 °C, Laplace mixture", "UDDS 40", "laplace-mix"),
    8: Setting("the aged cell, uniform mixture", "aged", "uniform-mix"),
}


class Budget(NamedTuple):
    """How much work a run does."""

    name: str
    # Every log is thinned by this much.
    stride: int
    tuning_evaluations: int
    monte_carlo_runs: int
    search_evaluations: int
    search_seeds: int
    timed_steps: int


FULL = Budget("full", 1, 120, 100, 160, 5, 10_000)
QUICK = Budget("quick", 20, 6, 3, 24, 2, 200)

Run = tuple[CellProfile, str, Trial]


@dataclass(frozen=True)
class Lab:
    """`scoring` is keyed by DRIVES and "aged". Nothing is chosen on those, only on `stand_ins`."""

    budget: Budget
    executor: Executor
    nmc: CellProfile
    lfp: CellProfile
    scoring: dict[str, Case]
    # By the log that each stands in for, and with as many rows.
    stand_ins: dict[str, Case]
    # What the paper leaves unstated: the unit of its noise here, and R in the profiles.
    unit_mv: float = 1.0

    def reading(self, voltage_v: float, unit_mv: float) -> "Lab":
        """The same, with this root of R and this unit."""
        nmc, lfp = (
            msgspec.structs.replace(profile, paper=PaperNoise(voltage_v=voltage_v))
            for profile in (self.nmc, self.lfp)
        )
        return replace(self, nmc=nmc, lfp=lfp, unit_mv=unit_mv)

    def profile(self, log: str) -> CellProfile:
        return self.lfp if log == "aged" else self.nmc

    def trial(self, case: Case, noise: str, low_by: float = 0.0, seed: int = 0) -> Trial:
        """Under one of the paper's mixtures, and with its initial variance."""
        start = f"wrong-start={low_by}+true-start" if low_by else "true-start"
        return Trial(case, parse_fault(f"{start}+{noise}={self.unit_mv}"), seed)

    def scores(self, runs: Sequence[Run]) -> list[Score]:
        return [outcome.score for outcome in self.executor.map(run_trial, *zip(*runs, strict=True))]

    def rmse(self, runs: Sequence[Run]) -> list[float]:
        return [score.rmse_points for score in self.scores(runs)]


def with_kernel(profile: CellProfile, kernel: Kernel, name: str) -> CellProfile:
    return msgspec.structs.replace(profile, kernel=profile.kernel | {name: kernel})


def prepare(data: Path, budget: Budget, executor: Executor) -> Lab:
    """Read the logs."""
    nmc, lfp = load_profile("samsung-30t"), load_profile("a123-26650")

    def samsung(cycle: str, degrees: object) -> Case:
        path = _find(data, f"samsung_30t/{degrees}degC/*_{cycle}_*.mat")
        return load_case(path, nmc, NMC)[:: budget.stride]

    def a123(name: str, battery: Battery) -> Case:
        options = LogOptions(part="DYNData.script1", temperature_c=25)
        path = _find(data, f"a123_26650/*/{name}.mat")
        return load_case(path, lfp, battery, options)[:: budget.stride]

    scoring = {drive: samsung(*drive.split()) for drive in DRIVES}
    scoring["aged"] = a123("A003_DYN_25_P25", AGED)
    others = {f"UDDS {degrees}": samsung("Mixed1", degrees) for degrees in TEMPERATURES_C}
    others["aged"] = a123("A002_DYN_20_P25", Battery(min_soc=AGED.min_soc))
    stand_ins = {log: resampled(case, len(scoring[log])) for log, case in others.items()}
    return Lab(budget, executor, nmc, lfp, scoring, stand_ins)


def resampled(case: Case, rows: int) -> Case:
    """The paper's Q is per sample, so a log can stand in only for one with as many."""
    place, old = np.linspace(0, len(case) - 1, rows), np.arange(len(case))
    names = ("time_s", "current_a", "temperature_c", "true_soc")
    columns = {name: np.interp(place, old, getattr(case, name)) for name in names}
    voltages_v = np.interp(place, old, case.cell_voltages_v[:, 0])[:, None]
    return replace(case, cell_voltages_v=voltages_v, **columns)


def _find(data: Path, pattern: str) -> Path:
    for path in data.glob(pattern):
        return path
    raise InputError(f"no {pattern} in {data}: give the folder of measured logs with --data")
