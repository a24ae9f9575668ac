"""`socd export`."""

from pathlib import Path

import click
import msgspec

from socd.cli.control_flags import Ask, control_flags
from socd.cli.parameters import FILE
from socd.daemon.control.wire import Export
from socd.model.profile import CellProfile, save_profile


@click.command()
@click.option("-o", "--output", type=FILE, required=True, help="The profile to write.")
@control_flags
def command(ask: Ask, pack: str | None, output: Path) -> None:
    """Write what the running daemon has learned of a pack's cells as a profile, for --cell."""
    profile, is_learning = ask(Export(pack, output.stem))
    save_profile(msgspec.convert(profile, CellProfile), output)
    click.echo(f"Wrote {output}")
    if is_learning:
        click.echo("socd is still learning this pack, so a later export will be better.", err=True)
