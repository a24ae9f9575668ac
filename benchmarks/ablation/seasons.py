"""The simulated seasons, with four cells and one voltage a minute. Their seeds are not scored."""

from functools import cache, partial

from benchmarks.ablation.case import Case, Figures, estimator, soc_figures
from benchmarks.ninety_days.service import SEASON_DAYS, Scenario
from benchmarks.noise.entries import simulated_life

CELLS, SAMPLED_DAYS = 4, 18
RUNS = {
    "solar, lost lithium": (3, "lithium", "solar"),
    "solar, lost material": (4, "material", "solar"),
    "winter": (5, "material", "winter"),
    "float": (6, "material", "float"),
    "storage": (7, "material", "storage"),
}
SAMPLE = ("solar, lost lithium", "float")

_life = cache(simulated_life)


def _score(name: str, days: int) -> Figures:
    trial = _life(Scenario(days, CELLS, *RUNS[name]))
    log, pack = trial.case, estimator("lfp", series=CELLS, capacity_ah=trial.case.capacity_ah)
    found = pack.run(log.time_s, log.current_a, log.cell_voltages_v, log.temperature_c)
    scored = log.time_s > trial.fault.settle_s
    return soc_figures(found["soc"][scored], found["soc_std"][scored], log.true_soc[scored])


def season_cases() -> list[Case]:
    whole = [Case("seasons", name, partial(_score, name, SEASON_DAYS), False) for name in RUNS]
    first = [
        Case("seasons", f"{n}, at first", partial(_score, n, SAMPLED_DAYS), True) for n in SAMPLE
    ]
    return whole + first
