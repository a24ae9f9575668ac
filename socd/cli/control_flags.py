"""The flags of the commands that talk to a running daemon."""

from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from socd.daemon.config import service
from socd.daemon.config.schema import read_config
from socd.daemon.control.wire import Request, ask
from socd_drivers.errors import InputError, LinkError

Ask = Callable[[Request], Any]
_PATH = click.Path(readable=False, path_type=Path)
_FOLDER = click.Path(file_okay=False, readable=False, path_type=Path)


def control_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command gets `ask` and `pack`. If no daemon answers, it exits with status 1."""

    @click.option("-c", "--config", "path", type=_PATH, metavar="FILE", help="The daemon's file.")
    @click.option(
        "--state-dir",
        type=_FOLDER,
        metavar="DIR",
        help=f"The daemon's state folder. By default the file's, or {service.STATE_DIR}.",
    )
    @click.option("--pack", metavar="NAME", help="One of several packs.")
    @wraps(command)
    def gather(path: Path | None, state_dir: Path | None, **flags: Any) -> Any:
        try:
            return command(ask=partial(ask, state_dir or _state_dir(path)), **flags)
        except LinkError as error:
            raise click.ClickException(str(error)) from error

    return gather


def _state_dir(path: Path | None) -> Path:
    if path is None or service.is_its_config(path):
        return service.STATE_DIR
    if folder := read_config(path).state_dir:
        return Path(folder)
    raise InputError(f"{path} has no state_dir, where the daemon's socket is: give --state-dir")
