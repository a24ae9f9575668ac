"""The command: python -m benchmarks.ninety_days."""

import subprocess
import sys
from pathlib import Path

import click
from tqdm import tqdm

from benchmarks.ninety_days import cells, service
from benchmarks.ninety_days.cache import CACHE, lab_logs, service_days
from benchmarks.ninety_days.plot import draw
from benchmarks.ninety_days.score import SETTLING_DAYS, follow, report
from socd.model.profile import load_profile
from socd.pack.estimator import PackEstimator
from socd_drivers.errors import InputError
from socd_drivers.sample import MAX_CELLS


def fit_profile(cache: Path) -> Path:
    """Fit anew on every run, so that a change to `socd fit` shows in the score."""
    logs, profile = lab_logs(cache), cache / "fitted.toml"
    command = [sys.executable, "-m", "socd", "fit", *map(str, logs), "-o", str(profile)]
    if subprocess.run(command, stdout=sys.stderr).returncode:
        raise click.ClickException(f"socd fit failed on the logs in {logs[0].parent}")
    return profile


@click.command(context_settings={"show_default": True})
@click.option("--days", type=click.IntRange(SETTLING_DAYS + 1, 365), default=service.SEASON_DAYS)
@click.option("--cells", "series", type=click.IntRange(1, MAX_CELLS), default=16)
@click.option("--seed", type=click.IntRange(0), default=0, help="Develop on any but the default.")
@click.option(
    "--fade",
    type=click.Choice(service.FADE_MODES),
    default=service.FADE_MODES[0],
    help="What the cells lose as they age.",
)
@click.option("--profile", help="Use this cell profile, by name or file, and skip socd fit.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw the run here.")
@click.option("--cache", type=click.Path(file_okay=False, path_type=Path), default=CACHE)
def main(
    days: int,
    series: int,
    seed: int,
    fade: str,
    profile: str | None,
    plot: Path | None,
    cache: Path,
) -> None:
    """Score socd on a simulated LiFePO4 house battery. Exits with 1 if a bar is missed."""
    try:
        cell = load_profile(profile or fit_profile(cache))
    except InputError as error:
        raise click.UsageError(str(error)) from error
    readings = service_days(service.Scenario(days, series, seed, fade), cache)
    estimator = PackEstimator(cell, series=series, capacity_ah=cells.RATED_AH)
    progress = tqdm(readings, "Estimating", days, unit="day", disable=None)
    trace = follow(estimator, progress)

    title = f"Synthetic: {days} days, {series} LiFePO4 cells, seed {seed}, loss of {fade}"
    table, misses = report(trace)
    click.echo(f"{title}\n\n{table}\n")
    click.echo(f"Missed: {', '.join(misses)}" if misses else "Every bar holds")
    if plot:
        draw(trace, title, plot)
    sys.exit(1 if misses else 0)


if __name__ == "__main__":
    main()
