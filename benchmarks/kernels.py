"""Choose the shipped profiles' kernels by TSGA: python -m benchmarks.kernels --data FOLDER.

It writes each into its profile, and prints what it gains on logs that the search did not see. No
log that docs/accuracy.md scores on is read here.
"""

import logging
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import numpy as np
from msgspec.structs import replace

from benchmarks.noise.entries import measured_case
from benchmarks.noise.lives import lives_of
from benchmarks.profiles import runs_of
from socd.calibration.evaluate.cases import Case
from socd.calibration.evaluate.faults import parse_fault
from socd.calibration.evaluate.trial import Trial, run_trial
from socd.calibration.evaluate.workers import usable_cores
from socd.calibration.tune.fitness import Fitness, loss
from socd.calibration.tune.space import Axis, Space
from socd.calibration.tune.tsga import Search, tsga
from socd.engine.catalogue import DEFAULT_FILTER, DESIGNS, Kernel
from socd.jit.records import Floats
from socd.model.profile import SHIPPED, CellProfile, load_profile, save_profile, shipped_names

# Wrong starts, spikes, and the paper's two mixed noises.
FAULTS = (
    "true-start+uniform-mix=2",
    "wrong-start+sensor=0.01+spikes",
    "false-restore+laplace-mix=2",
    "mid-drive+spikes",
)
# The noise levels were chosen under two Gaussian kernels, so the search stays within this factor
# of those. Further off, it gains on its own logs and loses on others.
REACH = 1.25
AXES = tuple(
    Axis(field, getattr(Kernel(), field) / REACH, getattr(Kernel(), field) * REACH)
    for field in DESIGNS[DEFAULT_FILTER].tunable
)
# A trial that gets worse counts this many times as much as one that gets better.
HARM = 4.0
LAB_LOGS = "Mixed[12]_(-10|25|40)|DYN_(20_P25|05_P35|10_P05|15_N05)"
EVALUATIONS = 120


def cases_for(profile: CellProfile, data: Path) -> list[Case]:
    if profile.generic:
        return lives_of(profile.name, data)
    runs = [run for run in runs_of(profile.name, data) if re.search(LAB_LOGS, run.name)]
    return [measured_case(run, profile.capacity_ah) for run in runs]


def _trials(cases: list[Case]) -> tuple[Trial, ...]:
    pairs = [(case, parse_fault(fault)) for case in cases for fault in FAULTS]
    return tuple(Trial(*pair, seed) for seed, pair in enumerate(pairs))


def search(gaussian: CellProfile, trials: tuple[Trial, ...]) -> CellProfile:
    """Each trial counts by the ratio of its loss, on SOC and on its band, to that of `gaussian`."""

    def log_losses(profile: CellProfile) -> Floats:
        return np.log([loss(run_trial(profile, DEFAULT_FILTER, t).score, True) for t in trials])

    def fitness(point: Floats) -> float:
        change = log_losses(space.profile_at(point)) - before
        return float(np.mean(np.maximum(change, HARM * change)))

    space, before = Space(gaussian, DEFAULT_FILTER, AXES), log_losses(gaussian)
    with ThreadPoolExecutor(usable_cores()) as pool:
        best = tsga(
            lambda points: list(pool.map(fitness, points)),
            len(AXES),
            Search(evaluations=EVALUATIONS),
        )
    return space.profile_at(best.point)


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(shipped_names()))
@click.option("--data", required=True, type=click.Path(exists=True, path_type=Path))
def main(names: tuple[str, ...], data: Path) -> None:
    # The reader has a word on nearly every log.
    logging.disable()
    for name in names or shipped_names():
        gaussian = replace(load_profile(name), kernel={DEFAULT_FILTER: Kernel()})
        cases = cases_for(gaussian, data)
        tuned = search(gaussian, searched := _trials(cases[::2]))
        save_profile(tuned, SHIPPED / f"{name}.toml")
        click.echo(f"{name}: {tuned.kernel[DEFAULT_FILTER]}")
        for what, trials in (("searched", searched), ("left out", _trials(cases[1::2]))):
            ours, plain = Fitness(DEFAULT_FILTER, trials), Fitness("srckf", trials)
            click.echo(
                f"  RMSE on the logs {what}: {ours(tuned):.3f}; with two Gaussian kernels "
                f"{ours(gaussian):.3f}; with least squares {plain(gaussian):.3f}"
            )


if __name__ == "__main__":
    main()
