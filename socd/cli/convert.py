"""`socd convert`."""

from contextlib import closing
from pathlib import Path

import click

from socd.cli.log_flags import log_flags, output_flag
from socd_drivers.logs import LogOptions, open_log
from socd_drivers.logs.progress import with_progress
from socd_drivers.logs.writer import STANDARD_OUTPUT, open_output, write_plain


@click.command()
@click.argument("log", type=click.Path(path_type=Path))
@output_flag
@log_flags
def command(log: Path, output: Path, log_options: LogOptions) -> None:
    """Write any supported log as plain CSV, and say what it holds.

    The columns are time_s, current_a (positive while charging), voltage_v and temperature_c,
    then one for each cell of a pack.
    """
    with open_output(output, keep=[log]) as file:
        reader = open_log(log, log_options)
        with closing(with_progress(reader)) as blocks:
            write_plain(file, (block.log for block in blocks if len(block.log)))
    click.echo(reader.report.summary(), err=output == STANDARD_OUTPUT or not output.is_file())
