"""TSGA on the paper's filters, with one budget for each."""

from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.paper.lab import SETTINGS, Lab
from socd.calibration.evaluate.trial import Trial
from socd.calibration.tune.fitness import Fitness
from socd.calibration.tune.space import Axis, Space, kernel_axes
from socd.calibration.tune.tsga import Search, tsga
from socd.engine.catalogue import DESIGNS, PAPER_FILTERS
from socd.jit.records import Floats
from socd.model.profile import CellProfile

POPULATION = 12
# The control: a plain filter that may choose its R, where the others choose their kernels.
OWN_R, OWN_R_FILTER = "srckf, R tuned", "paper-srckf"
_ROOT_OF_R = Axis("voltage_v", 0.01, 10_000.0)

# A profile, and the filter to run with it.
Entry = tuple[CellProfile, str]


@dataclass(frozen=True)
class Problem:
    space: Space
    fitness: Fitness

    def __call__(self, points: Floats) -> list[float]:
        return [self.fitness(self.space.profile_at(point)) for point in points]


def _solve(problem: Problem, evaluations: int) -> Entry:
    search = Search(evaluations=evaluations, population=min(POPULATION, evaluations // 2))
    space = problem.space
    best = tsga(problem, len(space), search, space.start())
    return space.profile_at(best.point), space.filter


def tune_all(lab: Lab, profile: CellProfile, trials: Sequence[Trial]) -> dict[str, Entry]:
    """Every one of the paper's filters by its short name, and the control."""
    entries = {name.removeprefix("paper-"): (profile, name) for name in PAPER_FILTERS}
    spaces = {
        label: Space(profile, name, kernel_axes(name))
        for label, (_, name) in entries.items()
        if DESIGNS[name].tunable
    }
    spaces[OWN_R] = Space(profile, OWN_R_FILTER, (), (_ROOT_OF_R,))
    problems = [Problem(space, Fitness(space.filter, tuple(trials))) for space in spaces.values()]
    budgets = [lab.budget.tuning_evaluations] * len(problems)
    return entries | dict(zip(spaces, lab.executor.map(_solve, problems, budgets), strict=True))


def tune_tables(lab: Lab) -> dict[int, dict[str, Entry]]:
    """As the paper tunes: for each experiment, on the RMSE from a true start."""
    return {
        number: tune_all(lab, lab.profile(log), [lab.trial(lab.stand_ins[log], noise)])
        for number, (_, log, noise) in SETTINGS.items()
    }
