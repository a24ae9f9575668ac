"""`socd evaluate`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from socd.calibration.evaluate.faults import Fault
from socd.cli.case_flags import case_flags
from socd.cli.parameters import FILE, locate
from socd.engine.catalogue import DESIGNS, FILTERS
from socd_drivers.errors import InputError
from socd_drivers.extras import require_extra
from socd_drivers.logs import LogOptions
from socd_drivers.logs.writer import STANDARD_OUTPUT, open_output


@click.command()
@click.option(
    "--filter",
    "filters",
    multiple=True,
    type=click.Choice(list(DESIGNS), case_sensitive=False),
    help="May be repeated. Default: all but the paper-* ones. Charge counting always runs.",
)
@click.option("--json", "json_path", type=FILE, help="Also write every score as JSON.")
@click.option("--html", "html_path", type=FILE, help="Also write a report with plots.")
@case_flags
def command(
    logs: tuple[str, ...],
    cell: str,
    filters: tuple[str, ...],
    json_path: Path | None,
    html_path: Path | None,
    faults: list[Fault],
    seed: int,
    jobs: int | None,
    scheduler: str | None,
    log_options: LogOptions,
    **battery: Any,
) -> None:
    """Run filters side by side on logs with a reference SOC, under chosen faults."""
    # These bring in NumPy, which --help can do without.
    from socd.calibration.evaluate.cases import Battery, load_case
    from socd.calibration.evaluate.comparison import compare
    from socd.calibration.evaluate.table import as_text
    from socd.calibration.evaluate.workers import open_executor
    from socd.model.profile import load_profile

    if html_path:
        require_extra("matplotlib", "plot", "--html")
    if json_path and json_path == html_path:
        raise InputError(f"--json and --html are both {json_path}: choose two names")
    located = _locate_each(logs, log_options)
    profile, inputs = load_profile(cell), [*located, Path(cell)]
    with ExitStack() as stack:
        # Opened first, so that a wrong path costs no run.
        json_file = json_path and stack.enter_context(open_output(json_path, keep=inputs))
        inputs += [json_path] if json_path else []
        html_file = html_path and stack.enter_context(open_output(html_path, keep=inputs))
        cases = [load_case(path, profile, Battery(**battery), how) for path, how in located.items()]
        with open_executor(jobs, scheduler) as executor:
            comparison = compare(profile, filters or list(FILTERS), cases, faults, executor, seed)
        if json_file:
            json_file.write(comparison.to_json())
        if html_file:
            from socd.calibration.evaluate.report import as_html

            html_file.write(as_html(comparison))
    click.echo(as_text(comparison), err=STANDARD_OUTPUT in (json_path, html_path))


def _locate_each(logs: tuple[str, ...], options: LogOptions) -> dict[Path, LogOptions]:
    located: dict[Path, LogOptions] = {}
    for path, how in (locate(log, options) for log in logs):
        # Results are filed under the log's name.
        if located.setdefault(path, how) != how:
            raise InputError(f"{path} is given at two temperatures: evaluate one at a time")
    return located
