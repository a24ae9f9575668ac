"""The command: python -m benchmarks.paper."""

import logging
import platform
import time
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import click

from benchmarks.paper import accuracy, kernels, reading, searches, timing, voltage
from benchmarks.paper.lab import FULL, QUICK, Budget, prepare
from benchmarks.paper.page import claims_table, fill
from benchmarks.paper.tuning import tune_tables
from socd.calibration.evaluate.workers import usable_cores
from socd.model.profile import load_profile
from socd.pack.estimator import PackEstimator
from socd.paper.estimator import PaperEstimator
from socd_drivers.errors import InputError
from socd_drivers.logs.writer import open_output

PAGE = Path(__file__).resolve().parents[2] / "docs" / "paper.md"
# By the name of their markers in the page.
EXPERIMENTS = {
    "voltage": voltage.voltage,
    "filters": accuracy.filters,
    "variations": accuracy.variations,
    "starts": accuracy.starts,
    "kernels": kernels.manual_and_tuned,
    "monte-carlo": kernels.monte_carlo,
    "timing": timing.step_times,
    "faults": accuracy.faults,
    "searches": searches.searches,
}
MARKERS = ("run", "claims", "reading", *EXPERIMENTS)


def run_all(data: Path, budget: Budget, executor: Executor) -> dict[str, str]:
    """The Markdown for each pair of markers."""
    began_s = time.monotonic()
    click.echo("Choosing R and the unit, and tuning each filter", err=True)
    lab, chosen = reading.choose(prepare(data, budget, executor))
    tuned, sections = tune_tables(lab), {"reading": chosen}
    for name, experiment in EXPERIMENTS.items():
        click.echo(f"{time.monotonic() - began_s:4.0f} s: {name}", err=True)
        sections[name] = experiment(lab, tuned)
    claims = claims_table(claim for section in sections.values() for claim in section.claims)
    tables = {name: section.markdown for name, section in sections.items()}
    return {"run": _describe(budget, time.monotonic() - began_s), "claims": claims, **tables}


def _describe(budget: Budget, seconds: float) -> str:
    warning = f"**A quick run, on every {budget.stride}th row: its figures mean little.**\n"
    return (warning if budget == QUICK else "") + (
        f"This run took {seconds / 60:.0f} minutes on {usable_cores()} cores of {_processor()}.\n"
        f"Each tuning had {budget.tuning_evaluations} evaluations. "
        f"There were {budget.monte_carlo_runs} Monte Carlo "
        f"runs,\nand each optimiser had {budget.search_evaluations} evaluations with each of "
        f"{budget.search_seeds} seeds."
    )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0]} ({platform.machine()})" if names else platform.machine()


@click.command()
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    required=True,
    help="The folder that holds samsung_30t and a123_26650.",
)
@click.option("--quick", is_flag=True, help="Only show that everything runs, and print the tables.")
@click.option(
    "--page",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The page to fill in. Default, except with --quick: docs/paper.md.",
)
def main(data: Path, quick: bool, page: Path | None) -> None:
    """Rerun the paper's experiments, and write their tables into the page."""
    # The logs' few repeated timestamps are known.
    logging.getLogger("socd_drivers.logs").setLevel(logging.ERROR)
    page = page or (None if quick else PAGE)
    # Compile once, for the workers to load.
    PackEstimator(load_profile("samsung-30t"))
    PaperEstimator(load_profile("samsung-30t"))
    # Processes, as the optimisers' short trials are too much Python for threads.
    pool = ProcessPoolExecutor(usable_cores(), get_context("spawn"))
    try:
        if page:
            # A missing marker shows now, and not after the run.
            fill(page.read_text(), dict.fromkeys(MARKERS, ""))
        sections = run_all(data, QUICK if quick else FULL, pool)
    except InputError as error:
        raise click.UsageError(str(error)) from error
    finally:
        pool.shutdown(cancel_futures=True)
    if page is None:
        click.echo("\n\n".join(sections.values()))
        return
    with open_output(page) as file:
        file.write(fill(page.read_text(), sections).encode())
    click.echo(f"{sections['claims']}\n\nWrote {page}")


if __name__ == "__main__":
    main()
