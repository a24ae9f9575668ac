"""The command: python -m benchmarks.ninety_days."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import click
from tqdm import tqdm

from benchmarks.ninety_days import cells, service
from benchmarks.ninety_days.cache import CACHE, lab_logs, service_days
from benchmarks.ninety_days.plot import draw
from benchmarks.ninety_days.score import HEADS, SETTLING_DAYS, follow, score
from benchmarks.ninety_days.seasons import SEASONS
from socd.model.profile import load_profile
from socd.pack.estimator import PackEstimator
from socd_drivers.errors import InputError
from socd_drivers.sample import MAX_CELLS

FITTED = "fitted"


def fit_profile(cache: Path) -> Path:
    """Fit anew on every run, so that a change to `socd fit` shows in the score."""
    logs, profile = lab_logs(cache), cache / "fitted.toml"
    command = [sys.executable, "-m", "socd", "fit", *map(str, logs), "-o", str(profile)]
    if subprocess.run(command, stdout=sys.stderr).returncode:
        raise click.ClickException(f"socd fit failed on the logs in {logs[0].parent}")
    return profile


def reported(days: int, series: int) -> list[tuple[service.Scenario, float]]:
    """The runs of docs/accuracy.md, each with its label over the rating. Develop on other seeds."""
    usual = partial(service.Scenario, days, series)
    runs = [usual(seed, fade) for fade in service.FADE_MODES for seed in range(3)]
    runs += [usual(0, "material", season) for season in SEASONS if season != "solar"]
    runs += [usual(0, fade, health=0.7) for fade in service.FADE_MODES]
    runs.append(usual(0, "material", low_cell=0.2))
    return [*((run, 1.0) for run in runs), *((usual(0, "material"), k) for k in (0.5, 2.0))]


def _title(run: service.Scenario, label: float) -> str:
    parts = {
        f"{run.season}, {run.fade_mode}, seed {run.seed}": True,
        f"at {run.health:.0%}": run.health != 1,
        f"a cell {run.low_cell:.0%} low": run.low_cell != 0,
        f"labelled x{label:g}": label != 1,
    }
    return ", ".join(text for text, holds in parts.items() if holds)


@click.command(context_settings={"show_default": True})
@click.option("--all", "every", is_flag=True, help="Every run of docs/accuracy.md.")
@click.option("--days", type=click.IntRange(SETTLING_DAYS + 1, 365), default=service.SEASON_DAYS)
@click.option("--cells", "series", type=click.IntRange(1, MAX_CELLS), default=16)
@click.option("--seed", type=click.IntRange(0), default=0, help="Develop on seeds from 3 up.")
@click.option(
    "--fade",
    type=click.Choice(service.FADE_MODES),
    default=service.FADE_MODES[0],
    help="What the cells lose as they age.",
)
@click.option("--season", type=click.Choice(list(SEASONS)), default="solar")
@click.option("--health", type=click.FloatRange(0.4, 1), default=1.0, help="Capacity at first.")
@click.option("--low-cell", type=click.FloatRange(0, 0.3), default=0.0, help="One cell's lag.")
@click.option("--label", type=click.FloatRange(0.3, 3), default=1.0, help="Over the rating.")
@click.option("--profile", default="lfp", help=f"A name, a file, or `{FITTED}` to run socd fit.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw the run here.")
@click.option("--cache", type=click.Path(file_okay=False, path_type=Path), default=CACHE)
def main(
    every: bool,
    days: int,
    series: int,
    seed: int,
    fade: str,
    season: str,
    health: float,
    low_cell: float,
    label: float,
    profile: str,
    plot: Path | None,
    cache: Path,
) -> None:
    """Score socd on a simulated LiFePO4 house battery. Exits with 1 if a bar is missed."""
    try:
        cell = load_profile(fit_profile(cache) if profile == FITTED else profile)
    except InputError as error:
        raise click.UsageError(str(error)) from error
    one = service.Scenario(days, series, seed, fade, season, health=health, low_cell=low_cell)
    runs = reported(days, series) if every else [(one, label)]
    click.echo(f"Synthetic: {days} days, {series} LiFePO4 cells, as {cell.name}\n{'':42}{HEADS}")
    missed = []
    for run, share in runs:
        estimator = PackEstimator(cell, series=series, capacity_ah=share * cells.RATED_AH)
        readings = tqdm(service_days(run, cache), "Estimating", days, leave=False, disable=None)
        trace, title = follow(estimator, readings), _title(run, share)
        click.echo(f"{title:42}{score(trace)}")
        missed += [f"{bar} ({title})" for bar in score(trace).misses(run.season)]
        if plot:
            draw(trace, SEASONS[run.season].sensors.current_offset_a, f"Synthetic: {title}", plot)
    click.echo(f"Missed: {'; '.join(missed)}" if missed else "Every bar holds")
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
