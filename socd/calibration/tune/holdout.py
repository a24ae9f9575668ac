"""Keeping logs from the search, and reporting on them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

from socd.calibration.evaluate.cases import Case
from socd.calibration.evaluate.comparison import BASELINE, compare
from socd.calibration.evaluate.faults import Fault
from socd.calibration.evaluate.score import combine
from socd.calibration.evaluate.table import aligned
from socd.calibration.tune.fitness import loss
from socd.calibration.tune.tuner import Tuned
from socd_drivers.errors import InputError


def split(cases: Sequence[Case], held: Sequence[Case]) -> tuple[list[Case], list[Case]]:
    """The logs to tune on and those to score on. Unless some are named, a third is held out."""
    seen: dict[str, Case] = {}
    for case in (*cases, *held):
        if (twin := seen.setdefault(case.digest(), case)) is not case:
            raise InputError(f"{case.name} holds the same data as {twin.name}: give each log once")
    if held:
        return list(cases), list(held)
    if len(cases) > 1:
        return [case for n, case in enumerate(cases) if n % 3 != 1], list(cases[1::3])
    (case,) = cases
    cut = 2 * len(case) // 3
    return (
        [replace(case[:cut], name=f"the first two thirds of {case.name}")],
        [replace(case.from_row(cut), name=f"the last third of {case.name}")],
    )


def report(
    tuned: Tuned,
    held: Sequence[Case],
    faults: Sequence[Fault],
    executor: Executor,
    seed: int,
    with_band: bool,
) -> str:
    """What changed, and the error before and after on the held-out logs."""
    space, name = tuned.space, tuned.space.filter
    before, after = (
        compare(profile, [name], held, faults, executor, seed)
        for profile in (space.profile, tuned.profile)
    )
    scores = {
        fault: [
            run.summary(fault, n) for run, n in ((after, BASELINE), (before, name), (after, name))
        ]
        for fault in after.faults
    }
    scores["mean"] = [combine(column) for column in zip(*scores.values(), strict=True)]
    errors = [["RMSE in points, held out", BASELINE, "before", "after", "in band before", "after"]]
    for fault, row in scores.items():
        coverage = (f"{score.coverage:.0%}" for score in row[1:])
        errors.append([fault, *(f"{score.rmse_points:.3f}" for score in row), *coverage])
    settings, old = [["setting", "before", "after"]], space.settings(space.profile)
    for key, value in space.settings(tuned.profile).items():
        settings.append([key, f"{old[key]:g}", f"{value:g}"])
    parts = [
        f"{name}: fitness {tuned.fitness_before:.4f} before and {tuned.fitness_after:.4f} after, "
        "on the logs tuned on",
        aligned(settings),
        aligned(errors),
    ]
    if tuned.profile == space.profile:
        parts.append("The search found nothing better, so the settings are as they were.")
    elif loss(scores["mean"][2], with_band) > loss(scores["mean"][1], with_band):
        parts.append("The held-out logs got worse: tune on more logs, or keep the old settings.")
    return "\n\n".join(parts)
