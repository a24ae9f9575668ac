"""`socd run`."""

import sys
from contextlib import nullcontext

import click

from socd.cli.daemon_flags import Settings, daemon_flags
from socd.daemon.console.live_line import LiveLine
from socd.daemon.process.life import run_daemon


@click.command()
@daemon_flags
def command(settings: Settings) -> None:
    """Run the daemon until it is stopped, or until its replay ends. SIGHUP reloads its settings.

    \b
    socd run --serial /dev/ttyUSB0 --protocol jbd --cell lfp --capacity-ah 100
    socd run -c socd.toml
    """
    run_daemon(
        settings.read(),
        lambda daemon: LiveLine(daemon.board) if sys.stdout.isatty() else nullcontext(),
        settings.read,
    )
