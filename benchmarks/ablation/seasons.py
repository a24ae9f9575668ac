"""The simulated seasons, with one voltage a minute. Their seeds are not scored."""

from dataclasses import replace
from functools import cache, partial

from benchmarks.ablation.case import Case, Figures, estimator, soc_figures
from benchmarks.ninety_days.cache import service_days
from benchmarks.ninety_days.cells import RATED_AH
from benchmarks.ninety_days.score import follow
from benchmarks.ninety_days.service import DAY_MINUTES, SEASON_DAYS, Scenario
from benchmarks.noise.entries import simulated_life

CELLS, SAMPLED_DAYS = 4, 18
RUNS = {
    "solar, lost lithium": Scenario(SEASON_DAYS, CELLS, 3, "lithium"),
    "solar, lost material": Scenario(SEASON_DAYS, CELLS, 4, "material"),
    "solar, worn": Scenario(SEASON_DAYS, CELLS, 9, "material", health=0.7),
    "solar, unbalanced": Scenario(SEASON_DAYS, CELLS, 10, "material", low_cell=0.2),
    "winter": Scenario(SEASON_DAYS, CELLS, 5, "material", "winter"),
    "float": Scenario(SEASON_DAYS, CELLS, 6, "material", "float"),
    "storage": Scenario(SEASON_DAYS, CELLS, 7, "material", "storage"),
}
SAMPLE = ("solar, lost lithium", "float")
# Some rules on the cells' differences act only among many cells, on readings close together.
LARGE_PACK = Scenario(6, 16, 8, "material", "float", idle_days=(2, 5))

_life = cache(simulated_life)


def _score(scenario: Scenario) -> Figures:
    trial = _life(scenario)
    log, pack = trial.case, estimator("lfp", series=CELLS, capacity_ah=RATED_AH)
    found = pack.run(log.time_s, log.current_a, log.cell_voltages_v, log.temperature_c)
    scored = log.time_s > trial.fault.settle_s
    return soc_figures(found["soc"][scored], found["soc_std"][scored], log.true_soc[scored])


def _score_large_pack() -> Figures:
    pack = estimator("lfp", series=LARGE_PACK.cells, capacity_ah=RATED_AH)
    trace = follow(pack, service_days(LARGE_PACK))
    after = slice(LARGE_PACK.idle_days[1] * DAY_MINUTES, None)
    return soc_figures(trace.soc[after], trace.soc_std[after], trace.true_soc[after])


def season_cases() -> list[Case]:
    cases = [Case("seasons", name, partial(_score, run), False) for name, run in RUNS.items()]
    for name in SAMPLE:
        first = replace(RUNS[name], days=SAMPLED_DAYS)
        cases.append(Case("seasons", f"{name}, at first", partial(_score, first), True))
    return [*cases, Case("seasons", "16 cells after a float", _score_large_pack, False)]
