"""`socd run`."""

import sys
from contextlib import nullcontext

import click

from socd.cli.daemon_flags import daemon_flags
from socd.daemon.config import Config
from socd.daemon.process import run_daemon
from socd.daemon.terminal import LiveLine


@click.command()
@daemon_flags
def command(config: Config) -> None:
    """Run the daemon until it is stopped, or until its replay ends.

    \b
    socd run --serial /dev/ttyUSB0 --protocol jbd --cell a123-26650 --capacity-ah 100
    socd run -c socd.toml
    """
    run_daemon(
        config, lambda daemon: LiveLine(daemon.board) if sys.stdout.isatty() else nullcontext()
    )
