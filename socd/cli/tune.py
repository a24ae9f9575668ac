"""`socd tune`."""

from pathlib import Path
from typing import Any

import click

from socd.calibration.evaluate.faults import Fault
from socd.calibration.tune.tsga import Search
from socd.cli.case_flags import case_flags
from socd.cli.completion import LOG
from socd.cli.parameters import FILE, FRACTION, locate
from socd.engine.catalogue import DEFAULT_FILTER, DESIGNS
from socd_drivers.errors import InputError
from socd_drivers.logs import LogOptions
from socd_drivers.logs.writer import STANDARD_OUTPUT


@click.command(context_settings={"show_default": True})
@click.option("-o", "--output", type=FILE, required=True, help="The profile to write.")
@click.option(
    "--holdout",
    multiple=True,
    type=LOG,
    metavar="LOG[@DEGC]",
    help="A log to score on and not tune on. May be repeated. Default: a third of the logs.",
)
@click.option(
    "--filter",
    "filters",
    multiple=True,
    type=click.Choice([name for name in DESIGNS if name != "counting"], case_sensitive=False),
    default=[DEFAULT_FILTER],
    help="May be repeated; each gets the same budget.",
)
@click.option("--noise", is_flag=True, help="Tune the noise levels too.")
@click.option("--evaluations", type=click.IntRange(1), default=600, help="Candidates to try.")
@click.option(
    "--population", type=click.IntRange(2, 10_000), default=Search.population, help="The paper's N."
)
@click.option(
    "--search-tendency", type=FRACTION, default=Search.search_tendency, help="The paper's ST."
)
@click.option("--inertia", type=FRACTION, default=Search.inertia, help="The paper's w.")
@case_flags
def command(
    logs: tuple[str, ...],
    cell: str,
    output: Path,
    holdout: tuple[str, ...],
    filters: tuple[str, ...],
    noise: bool,
    faults: list[Fault],
    jobs: int | None,
    scheduler: str | None,
    log_options: LogOptions,
    **flags: Any,
) -> None:
    """Tune a profile's filter settings with TSGA. To resume a run, repeat its command."""
    # These bring in NumPy, which --help can do without.
    from socd.calibration.evaluate.cases import Battery, load_case
    from socd.calibration.evaluate.workers import open_executor
    from socd.calibration.tune.checkpoint import Checkpoint
    from socd.calibration.tune.fitness import deal_trials
    from socd.calibration.tune.holdout import report, split
    from socd.calibration.tune.tuner import Tuner, problem_id
    from socd.model.profile import load_profile, save_profile

    names = list(dict.fromkeys(filters))
    located = [locate(log, log_options) for log in (*logs, *holdout)]
    _check(names, noise, output, [path for path, _ in located])
    search = Search(**{key: flags.pop(key) for key in Search.__dataclass_fields__})
    profile, battery = load_profile(cell), Battery(**flags)
    cases = [load_case(path, profile, battery, how) for path, how in located]
    tuning, held = split(cases[: len(logs)], cases[len(logs) :])
    trials = deal_trials(tuning, faults, search.seed)
    checkpoint_path = output.with_name(f"{output.name}.checkpoint")
    checkpoint = Checkpoint(checkpoint_path, problem_id(profile, trials))
    for role, group in (("Tuning on", tuning), ("Holding out", held)):
        for case in group:
            click.echo(f"{role} {case.name}, judged by {case.reference}")
    if checkpoint.fitness:
        click.echo(f"Resuming after {len(checkpoint.fitness)} evaluations in {checkpoint_path}")
    with open_executor(jobs, scheduler) as executor:
        for name in names:
            tuned = Tuner(trials, search, executor, checkpoint).tune(profile, name, noise)
            click.echo("\n" + report(tuned, held, faults, executor, search.seed, noise))
            profile = tuned.profile
    save_profile(profile, output)
    checkpoint_path.unlink(missing_ok=True)
    click.echo(f"\nWrote {output}")


def _check(filters: list[str], noise: bool, output: Path, logs: list[Path]) -> None:
    if noise and len(filters) > 1:
        raise InputError("a profile's filters share its noise levels: give --noise one --filter")
    for name in filters:
        if not (noise or DESIGNS[name].tunable):
            raise InputError(f"{name} has no kernel: add --noise, or choose another --filter")
    if output == STANDARD_OUTPUT or not output.parent.is_dir():
        raise InputError(f"--output {output}: name a file in a folder that exists")
    if output.exists() and any(log.exists() and output.samefile(log) for log in logs):
        raise InputError(f"--output {output} would overwrite a log: choose another name")
