"""Sound, worn, spent and cold cells: some to search on, and some that are left out.

Each gives its figures as multiples of what is acceptable. No log of field.py or scorecard.py is
read here, so neither are worn.py's checks of labels.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.ablation.case import altered, estimator, soc_figures
from benchmarks.ablation.measured import some_cells, worn_rig
from benchmarks.ninety_days.service import Scenario
from benchmarks.noise.entries import simulated_life
from benchmarks.noise.lives import trials_for
from socd.calibration.evaluate.trial import Trial, run_trial
from socd.engine.catalogue import DEFAULT_FILTER
from tests.support.reference_packs import LFP, cycles, scripted

# In points, and in percent of the time.
SOUND_RMSE, SOUND_BAND, WORN_RMSE, OUT_OF_BAND = 2.0, 3.0, 8.0, 15.0
# Of the lab lives, one trial in so many is searched on, and as many are left out.
STRIDE = 3
SEARCHED_LIVES = [Scenario(14, 1, 5, "material", health=0.6), Scenario(14, 1, 6, "lithium")]
LEFT_OUT_LIVES = [Scenario(14, 1, 8, "material", health=0.8), Scenario(14, 1, 9, "lithium")]


class Case(NamedTuple):
    name: str
    ratios: Callable[[], list[float]]


def _check(check: Any, rig: SimpleNamespace) -> list[float]:
    return [value / most for _, value, most in check(rig)]


def _trials(cell: str, trials: list[Trial]) -> list[float]:
    scores = [run_trial(altered(cell), DEFAULT_FILTER, trial).score for trial in trials]
    figures = [(s.rmse_points, s.band_points, 100 - 100 * s.coverage) for s in scores]
    rmse, band, outside = np.transpose(figures)
    typical = np.exp(np.log(np.hypot([rmse, band], 0.3)).mean(axis=1))
    return [*typical / (SOUND_RMSE, SOUND_BAND), outside.mean() / OUT_OF_BAND]


def _stranded(worn: Any, rig: SimpleNamespace, life: str, rated_ah: float) -> list[float]:
    """Cut-offs in the cold or under a heavy load. The cell holds what it gave at its best."""
    log = rig.log(life)
    found, weight = rig.estimate(log, "nmc", rated_ah), worn.weights(log)
    error = found["soc"] - 1 + (1 - log["soc"]) * log["true_ah"] / log["true_ah"].max()
    return [worn.rms(error, weight) / SOUND_RMSE, worn.outside(error, found, weight) / OUT_OF_BAND]


def _never_emptied(capacity: float, depth: float) -> list[float]:
    """A synthetic, worn cell under a heavy load, whose wear shows only in its rests."""
    trace = scripted(LFP, cycles(5, depth)[::10], 0.995, capacity, 1 / capacity, 10.0)
    found = trace.run(estimator("lfp", capacity_ah=LFP.capacity_ah))
    figures = soc_figures(found["soc"], found["soc_std"], trace.soc)
    return [figures["RMSE"] / WORN_RMSE, figures["out of band"] / OUT_OF_BAND]


def cases(data: Path, left_out: bool) -> Iterator[Case]:
    worn, rig = worn_rig(data)
    half = some_cells(worn, rig, slice(left_out, None, 2))
    yield Case("half of the used LiFePO4 cells", partial(_check, worn.population, half))
    life = "essl-half-c" if left_out else "essl-1c"
    yield Case(life, partial(_check, partial(worn.charges, life=life), rig))
    for health in (0.8, 0.65) if left_out else (0.7,):
        meeting = partial(worn.meeting, life="cs2", rated_ah=1.1, health=health)
        yield Case(f"cs2 at {health:.0%}", partial(_check, meeting, rig))
    life, rated_ah = ("leaf-6s", 65.0) if left_out else ("cold", 3.0)
    yield Case(life, partial(_stranded, worn, rig, life, rated_ah))
    yield Case("never emptied", partial(_never_emptied, *((0.75, 0.6) if left_out else (0.6, 0.5))))
    for cell in ("lfp", "nmc"):
        trials = [t for t in trials_for(cell, data) if t.case.reference != "the simulator"]
        yield Case(f"sound {cell}", partial(_trials, cell, trials[left_out::STRIDE]))
    lives = [simulated_life(run) for run in (LEFT_OUT_LIVES if left_out else SEARCHED_LIVES)]
    yield Case("simulated seasons", partial(_trials, "lfp", lives))
