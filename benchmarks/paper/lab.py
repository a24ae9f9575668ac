"""The logs, the tuned profiles and the budget that all experiments share."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from socd.calibration.evaluate.cases import Battery, Case, load_case
from socd.calibration.evaluate.faults import DEFAULT_MIX, parse_fault
from socd.calibration.evaluate.score import Score
from socd.calibration.evaluate.trial import Trial, run_trial
from socd.calibration.tune.fitness import deal_trials
from socd.calibration.tune.tsga import Search
from socd.calibration.tune.tuner import Tuner
from socd.filters.catalogue import DEFAULT_FILTER, DESIGNS
from socd.model.profile import CellProfile, load_profile
from socd.model.settings import Kernel
from socd_drivers.errors import InputError
from socd_drivers.logs import LogOptions

TEMPERATURES_C = (40, 25, -10)
DRIVES = tuple(f"{cycle} {degrees}" for cycle in ("UDDS", "US06") for degrees in TEMPERATURES_C)
# The paper scores its cells down to these.
NMC = Battery(min_soc=0.1)
AGED = Battery(min_soc=0.3, true_capacity_ah=1.913)
# The paper gives its noise no unit. These are the two readings, in mV.
QUIET, LOUD = 1, 30


class Budget(NamedTuple):
    """How much work a run does."""

    name: str
    # Every log is thinned by this much.
    stride: int
    tuning_evaluations: int
    tuning_readings: int
    monte_carlo_runs: int
    search_evaluations: int
    search_seeds: int
    timed_steps: int


FULL = Budget("full", 1, 100, 80_000, 100, 160, 5, 10_000)
QUICK = Budget("quick", 20, 6, 4000, 3, 24, 2, 200)

Run = tuple[CellProfile, str, Trial]


@dataclass(frozen=True)
class Lab:
    """`scoring` is keyed by DRIVES and "aged". No profile has been fitted or tuned on those."""

    budget: Budget
    executor: Executor
    scoring: dict[str, Case]
    tuning: list[Case]
    nmc: CellProfile
    lfp: CellProfile

    def profile(self, log: str) -> CellProfile:
        return self.lfp if log == "aged" else self.nmc

    def trial(self, log: str, fault: str, seed: int = 0) -> Trial:
        return Trial(self.scoring[log], parse_fault(fault), seed)

    def scores(self, runs: Sequence[Run]) -> list[Score]:
        return [outcome.score for outcome in self.executor.map(run_trial, *zip(*runs, strict=True))]

    def rmse(self, runs: Sequence[Run]) -> list[float]:
        return [score.rmse_points for score in self.scores(runs)]


def with_kernel(profile: CellProfile, kernel: Kernel, name: str = DEFAULT_FILTER) -> CellProfile:
    return replace(profile, kernel=profile.kernel | {name: kernel})


def prepare(data: Path, budget: Budget, executor: Executor) -> Lab:
    """Read the logs, and tune every kernel afresh with one budget."""
    nmc, lfp = (replace(load_profile(name), kernel={}) for name in ("samsung-30t", "a123-26650"))

    def samsung(cycle: str, degrees: object) -> Case:
        path = _find(data, f"samsung_30t/{degrees}degC/*_{cycle}_*.mat")
        return load_case(path, nmc, NMC)[:: budget.stride]

    def a123(name: str, battery: Battery, degrees: float) -> Case:
        options = LogOptions(part="DYNData.script1", temperature_c=degrees)
        path = _find(data, f"a123_26650/*/{name}.mat")
        return load_case(path, lfp, battery, options)[:: budget.stride]

    scoring = {drive: samsung(*drive.split()) for drive in DRIVES}
    scoring["aged"] = a123("A003_DYN_25_P25", AGED, 25)
    tuning = [samsung("Mixed1", degrees) for degrees in TEMPERATURES_C]
    lfp_tuning = [a123("A002_DYN_20_P25", Battery(), 25), a123("A002_DYN_05_P35", Battery(), 35)]
    kernelled = [name for name, design in DESIGNS.items() if design.tunable]
    nmc = _tuned(nmc, kernelled, tuning, budget, executor)
    lfp = _tuned(lfp, kernelled, lfp_tuning, budget, executor)
    return Lab(budget, executor, scoring, tuning, nmc, lfp)


def _find(data: Path, pattern: str) -> Path:
    for path in data.glob(pattern):
        return path
    raise InputError(f"no {pattern} in {data}: give the folder of measured logs with --data")


def _tuned(
    profile: CellProfile, names: list[str], cases: list[Case], budget: Budget, executor: Executor
) -> CellProfile:
    faults = [parse_fault(text) for text in DEFAULT_MIX]
    trials = deal_trials(cases, faults, 0, budget.tuning_readings)
    evaluations = budget.tuning_evaluations
    search = Search(evaluations=evaluations, population=min(12, evaluations // 2))
    for name in names:
        profile = Tuner(trials, search, executor).tune(profile, name).profile
    return profile
