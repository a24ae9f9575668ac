"""`socd convert`."""

from contextlib import closing
from pathlib import Path

import click

from socd.cli.history_flags import History, history_flags
from socd.cli.log_flags import output_flag
from socd_drivers.logs.progress import with_progress
from socd_drivers.logs.writer import STANDARD_OUTPUT, open_output, write_plain


@click.command()
@output_flag
@history_flags
def command(history: History, output: Path) -> None:
    """Write any supported log as plain CSV, and say what it holds.

    The columns are time_s, current_a (positive while charging), voltage_v and temperature_c,
    then one for each cell of a pack.
    """
    with open_output(output, keep=history.inputs) as file:
        reader = history.open()
        with closing(with_progress(reader)) as blocks:
            write_plain(file, (block.log for block in blocks if len(block.log)))
    click.echo(reader.report.summary(), err=output == STANDARD_OUTPUT or not output.is_file())
