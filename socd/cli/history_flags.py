"""The arguments of the commands that read a battery's history: logs, or CAN captures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from socd.cli.completion import CAN_PROTOCOL, INPUT
from socd.cli.log_flags import log_flags
from socd.cli.parameters import POSITIVE
from socd_drivers.logs import LogOptions, LogReader
from socd_drivers.sources.capture import capture_format, open_capture
from socd_drivers.sources.config import SourceConfig

_DEVICE_FLAGS: dict[str, dict[str, Any]] = {
    "protocol": {"type": CAN_PROTOCOL, "help": "The protocol in a CAN capture."},
    "dbc": {"type": INPUT, "help": "Decode a CAN capture with this DBC."},
    "mapping": {"type": INPUT, "help": "Which signals of the DBC hold the readings."},
    "address": {"type": int, "help": "The BMS's address, for protocols that have one."},
    "period_s": {"type": POSITIVE, "help": "The time between currents in a capture without times."},
}


@dataclass(frozen=True, slots=True)
class History:
    paths: tuple[Path, ...]
    options: LogOptions
    device: SourceConfig

    @property
    def inputs(self) -> list[Path]:
        """The files that no output may replace."""
        others = (self.device.dbc, self.device.mapping)
        return [*self.paths, *(Path(other) for other in others if isinstance(other, str))]

    def open(self) -> LogReader:
        if self.device.describes_device() or capture_format(self.paths[0]):
            return LogReader(self.paths, self.options, opener=partial(open_capture, self.device))
        return LogReader(self.paths, self.options)


def history_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the files and the flags for reading them to a command, which gets them as `history`."""

    @wraps(command)
    def gather(logs: tuple[Path, ...], log_options: LogOptions, **flags: Any) -> Any:
        device = SourceConfig(**{key: flags.pop(key) for key in _DEVICE_FLAGS})
        return command(history=History(logs, log_options, device), **flags)

    for key, settings in reversed(_DEVICE_FLAGS.items()):
        click.option(f"--{key.replace('_', '-')}", **settings)(gather)
    files = click.Path(path_type=Path)
    return click.argument("logs", metavar="LOG...", nargs=-1, required=True, type=files)(
        log_flags(gather)
    )
