"""`socd check`."""

import sys

import click
from msgspec.structs import replace

from socd.cli.daemon_flags import Settings, daemon_flags
from socd.cli.parameters import POSITIVE
from socd.daemon.config import service

_COLOURS = {"ok": "green", "note": "yellow", "FAIL": "red"}


@click.command()
@click.option(
    "--wait-s",
    type=POSITIVE,
    default=12.0,
    show_default=True,
    help="The longest time to listen to the sources.",
)
@daemon_flags
def command(settings: Settings, wait_s: float) -> None:
    """Diagnose the configuration, the link and the broker. Takes the flags of `socd run`.

    Exits with 0 if all is well, 1 if a check fails and 2 if the settings are refused.
    """
    config = settings.read()
    as_service = service.is_its_config(settings.path) and not (
        settings.flags.keys() & {"state_dir", "replay"}
    )
    if as_service:
        config = replace(config, state_dir=str(service.STATE_DIR))
    # This brings in NumPy, which --help can do without.
    from socd.daemon.diagnosis.report import diagnose

    failed = False
    for verdict, subject, text in diagnose(config, wait_s):
        click.echo(f"{click.style(verdict.ljust(4), fg=_COLOURS[verdict])}  {subject}: {text}")
        failed |= verdict == "FAIL"
    sys.exit(1 if failed else 0)
