"""Search the settings that bear on wear: python -m benchmarks.wear --data FOLDER.

It prints what it found, and each case's figures as multiples of what is acceptable.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import click
import cma
import numpy as np
from msgspec.structs import replace

from benchmarks.ablation.case import alteration, estimator
from benchmarks.wear.cases import Case, cases
from socd.calibration.evaluate.workers import usable_cores
from socd.model.profile import CellProfile
from socd.settings import SETTINGS, changed

# Where the search begins, which was set by hand.
START = {
    "worn_label_odds": 0.25,
    "lithium_chance": 0.15,
    "smaller_odds": 0.2,
    "far_capacity_std": 0.2,
    "resistance_link": 1.0,
    "stranded_per_v": 0.1,
    "empty_std_share": 0.8,
    "short_per_v": 0.4,
    "short_std_share": 0.8,
    "load_margin": 0.2,
    "rebase_ratio": 0.1,
    "rebased_stds": 3.0,
    "lfp.prior.surface_lead": 0.07,
    "lfp.prior.resistance_v": 0.05,
    "lfp.noise.branch_ratio": 0.48,
    "nmc.prior.surface_lead": 0.015,
    "nmc.noise.branch_ratio": 0.04,
    "nmc.noise.shape_ratio": 1.2,
}
FIRST_STEP, POPULATION = 0.35, 12
# On the squared logarithm of each change, so that a setting that hardly matters stays put.
RELUCTANCE = 0.001

# The workers are forked, and so find the cases with their logs already read.
_cases: list[Case] = []


def values_at(change: np.ndarray) -> dict[str, float]:
    values = dict(zip(START, np.exp(change) * list(START.values()), strict=True))
    values |= {key: np.clip(values[key], *SETTINGS[key].range) for key in values.keys() & SETTINGS}
    return {name: float(f"{value:.2g}") for name, value in values.items()}


def _altered(values: dict[str, float], profile: CellProfile) -> CellProfile:
    for name, value in values.items():
        if name.startswith(f"{profile.name}."):
            _, table, key = name.split(".")
            profile = replace(profile, **{table: replace(getattr(profile, table), **{key: value})})
    return profile


def ratios_under(values: dict[str, float]) -> list[list[float]]:
    alteration.set(partial(_altered, values))
    with changed(**{name: values[name] for name in values.keys() & SETTINGS}):
        return [case.ratios() for case in _cases]


def loss_of(ratios: list[list[float]]) -> float:
    """A figure that is acceptable gains little by being better, and a far miss is no far worse."""
    return float(np.log1p(np.concatenate(ratios).clip(0) ** 4).mean() / 4)


def search(generations: int) -> dict[str, float]:
    options = {"seed": 1, "popsize": POPULATION, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.zeros(len(START)), FIRST_STEP, options)
    with ProcessPoolExecutor(usable_cores(), get_context("fork")) as pool:
        for generation in range(generations):
            tried = strategy.ask()
            losses = [*map(loss_of, pool.map(ratios_under, map(values_at, tried)))]
            strategy.tell(tried, [*losses + RELUCTANCE * np.square(tried).sum(axis=1)])
            click.echo(f"Generation {generation + 1}: median {np.median(losses):.3f}", err=True)
    return values_at(strategy.mean)


@click.command(help=__doc__)
@click.option("--data", required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--generations", type=click.IntRange(0), default=16, show_default=True)
def main(data: Path, generations: int) -> None:
    estimator("lfp", capacity_ah=1)
    _cases[:] = cases(data, left_out=False)
    found = search(generations)
    click.echo(f"Found: {found}")
    for title, left_out in (("Searched on", False), ("Left out", True)):
        _cases[:] = cases(data, left_out)
        for name, values in (("at the start", START), ("as found", found), ("as shipped", {})):
            ratios = ratios_under(values)
            click.echo(f"{title}, {name}: loss {loss_of(ratios):.3f}")
            for case, each in zip(_cases, ratios, strict=True):
                click.echo(f"  {case.name:32}{' '.join(f'{ratio:.2f}' for ratio in each)}")


if __name__ == "__main__":
    main()
