"""`socd fit`."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click
import msgspec

from socd.calibration.fit.structure import SHAPES
from socd.cli.completion import CELL, LOG
from socd.cli.log_flags import log_flags
from socd.cli.parameters import CAPACITY_AH, FILE, locate
from socd.model.profile import load_profile, save_profile
from socd_drivers.errors import InputError
from socd_drivers.extras import require_extra
from socd_drivers.logs import LogOptions, read_parts

# The fit's modules bring in NumPy, which --help and completion can do without.
if TYPE_CHECKING:
    from socd.calibration.fit.runs import Run

_OF_NO_CHEMISTRY = (
    "Warning: this cell fits no shipped chemistry, so the profile declares wide limits and no "
    "knee: check its [chemistry] table, or give a chemistry's file with --chemistry"
)


def _read(argument: str, options: LogOptions) -> tuple[Path, list["Run"]]:
    from socd.calibration.fit.runs import make_run

    path, options = locate(argument, options)
    runs = []
    for log in read_parts(path, options):
        name = f"{path.name} {log.part}".strip()
        if run := make_run(name, log):
            runs.append(run)
        else:
            click.echo(f"Warning: {name} is too short, and was left out", err=True)
    return path, runs


@click.command()
@click.argument("logs", nargs=-1, required=True, type=LOG, metavar="LOG[@DEGC]...")
@click.option("-o", "--output", required=True, type=FILE, help="The profile to write.")
@click.option(
    "--capacity-ah",
    type=CAPACITY_AH,
    help="The charge from SOC 1 to 0. Default: the deepest discharge.",
)
@click.option(
    "--chemistry", type=CELL, help="Its name or file. Default: the shipped one that the logs fit."
)
@click.option(
    "--model",
    type=click.Choice(list(SHAPES)),
    default="extended",
    show_default=True,
    help="2rc is the paper's: one resistor and two RC pairs.",
)
@click.option(
    "--ocv",
    type=click.Choice(["table", "polynomial"]),
    default="table",
    show_default=True,
    help="The polynomial is the paper's, of sixth order.",
)
@click.option("--credit", default="", help="Where the logs come from; kept in the profile.")
@click.option("--plot", type=FILE, help="The picture of the fit. Default: beside the profile.")
@log_flags
def command(
    logs: tuple[str, ...],
    output: Path,
    capacity_ah: float | None,
    chemistry: str | None,
    model: str,
    ocv: str,
    credit: str,
    plot: Path | None,
    log_options: LogOptions,
) -> None:
    """Make a cell profile from any mix of pulse tests, slow cycles and drive cycles.

    One log must go from full to empty. LOG@DEGC gives the temperature of a log that has none.
    """
    from socd.calibration.fit.identify import identify
    from socd.calibration.fit.quality import report
    from socd.model.chemistries import UNKNOWN, rules_of

    if plot:
        require_extra("matplotlib", "plot", "--plot")
        if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{plot}: the name must end in .png, .svg or .pdf")
    elif find_spec("matplotlib") and not output.is_char_device():
        plot = output.with_name(f"{output.stem}.fit.png")
    declared = load_profile(chemistry) if chemistry else None
    paths, groups = zip(*(_read(log, log_options) for log in logs), strict=True)
    for target in filter(None, (output, plot)):
        if target.exists() and any(map(target.samefile, paths)):
            raise InputError(f"{target}: writing it would overwrite a log: choose another name")
        if chemistry and target.resolve() == Path(chemistry).resolve():
            raise InputError(f"{target}: writing it would overwrite the chemistry: choose another")
        if not target.parent.is_dir():
            raise InputError(f"{target}: there is no folder {target.parent}")
    runs = [run for group in groups for run in group]
    profile, fitted = identify(runs, output.stem, capacity_ah, model, ocv == "polynomial", declared)
    if not declared and rules_of(profile).name == UNKNOWN:
        click.echo(_OF_NO_CHEMISTRY, err=True)
    save_profile(msgspec.structs.replace(profile, credit=credit), output)
    click.echo(f"{report(profile, fitted)}\n\nWrote {output}")
    if plot:
        from socd.calibration.fit.plot import draw_fit

        draw_fit(profile, fitted, plot)
        click.echo(f"Wrote {plot}")
    else:
        click.echo("Install the 'plot' extra for a picture of the fit.")
