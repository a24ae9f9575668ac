"""Search for default noise settings: python -m benchmarks.noise CELL --data FOLDER.

It prints what it found. A lab profile stands for its chemistry's `lab_noise`. lfp and nmc hold
their own set too, and start from that one.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import click
import cma
import numpy as np
from msgspec.structs import replace

from benchmarks.noise import lives
from benchmarks.noise.entries import Entry, entries_for
from socd.calibration.evaluate.trial import run_trial
from socd.calibration.evaluate.workers import usable_cores
from socd.engine.catalogue import DEFAULT_FILTER
from socd.model.chemistries import rules_of
from socd.model.noise import Noise
from socd.model.profile import load_profile, shipped_names

# No log here shows how fast these drift, a voltage out of step, or a curve that wear has changed.
UNSEARCHED = ("offset_walk_c", "resistance_walk", "soc_walk", "step_ratio", "wear_shift")
# These follow from what socd must put up with in other people's cells and sensors.
REQUIRED = ("level_v", "resistance_ratio", "offset_c")
KEYS = [key for key in Noise.__struct_fields__ if key not in UNSEARCHED + REQUIRED]
FIRST_STEP, POPULATION = 0.4, 12
# On the squared logarithm of each change, so that a setting that hardly matters stays put.
RELUCTANCE = 0.005


def mean_loss(entries: Sequence[Entry], noise: Noise) -> float:
    """Errors in multiples of what is acceptable. A filter cannot know its fault, so a band that
    misses or is padded costs the same under each.
    """
    losses, usual_points = [], np.median([entry.acceptable_points for entry in entries])
    for profile, trial, acceptable_points, _ in entries:
        score = run_trial(replace(profile, noise=noise), DEFAULT_FILTER, trial).score
        losses.append(score.rmse_points / acceptable_points + score.band_points / usual_points / 2)
    return float(np.average(losses, weights=[entry.weight for entry in entries]))


def scaled(noise: Noise, keys: Sequence[str], logarithms: np.ndarray) -> Noise:
    values = np.exp(logarithms) * [getattr(noise, key) for key in keys]
    return replace(noise, **{k: float(f"{v:.2g}") for k, v in zip(keys, values, strict=True)})


def search(
    loss: Callable[[Noise], float], start: Noise, keys: Sequence[str], generations: int
) -> Noise:
    def cost(change: np.ndarray) -> float:
        return loss(scaled(start, keys, change)) + RELUCTANCE * float(change @ change)

    options = {"seed": 1, "popsize": POPULATION, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.zeros(len(keys)), FIRST_STEP, options)
    for generation in range(generations):
        tried = strategy.ask()
        with ThreadPoolExecutor(usable_cores()) as pool:
            losses = list(pool.map(cost, tried))
        strategy.tell(tried, losses)
        click.echo(f"Generation {generation + 1}: median loss {np.median(losses):.3f}", err=True)
    return scaled(start, keys, strategy.mean)


@click.command(help=__doc__)
@click.argument("cell", type=click.Choice(shipped_names()))
@click.option("--data", required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--generations", type=click.IntRange(1), default=20, show_default=True)
def main(cell: str, data: Path, generations: int) -> None:
    profile = load_profile(cell)
    if profile.generic:
        loss, keys = lives.loss_for(profile, data), lives.KEYS
        lab = rules_of(profile).lab_noise
        start = replace(profile.noise, **{key: getattr(lab, key) for key in keys})
    else:
        loss, keys = partial(mean_loss, entries_for(cell, profile, data)), KEYS
        start = profile.noise
    found = search(loss, start, keys, generations)
    click.echo(f"Loss: {loss(profile.noise):.3f} as shipped")
    click.echo(f"Loss: {loss(found):.3f} with {found}")


if __name__ == "__main__":
    main()
