"""The flags that `socd run` and `socd check` share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, get_args

import click

from socd.cli.completion import CELL, FILTER, FOLDER, INPUT, LOG, PORT, PROTOCOL
from socd.cli.log_flags import log_flags
from socd.daemon.config.overrides import override
from socd.daemon.config.schema import Config, LogLevel, read_config
from socd.engine.catalogue import DEFAULT_FILTER, DESIGNS
from socd_drivers.logs.options import DEFAULT_OPTIONS, LogOptions
from socd_drivers.mqtt.mapping import preset_names
from socd_drivers.protocols.catalogue import PROTOCOLS

_BUS = "INTERFACE:CHANNEL"
_FLAGS: dict[str, dict[str, Any]] = {
    "--replay": {"type": LOG, "help": "Replay a log, a CAN capture or a recording."},
    "--speed": {"type": float, "help": "Replay this many times faster; inf does not wait."},
    "--serial": {"type": PORT, "help": "Read a serial port or a pyserial URL."},
    "--can": {"metavar": _BUS, "help": "Read a CAN bus, such as socketcan:can0."},
    "--from-mqtt": {"metavar": "URL", "help": "Read what is published at mqtt://HOST:PORT/PREFIX."},
    "--bluetooth": {"metavar": "ADDRESS", "help": "Read the BMS with this address or name."},
    "--protocol": {
        "type": PROTOCOL,
        "help": f"The device's protocol: {', '.join(PROTOCOLS)}. "
        f"With --from-mqtt: {', '.join(preset_names())}.",
    },
    "--topics": {"type": INPUT, "help": "Which topics of --from-mqtt hold the readings."},
    "--baud": {"type": int, "help": "The serial rate, if it is not the protocol's usual one."},
    "--bitrate": {"type": int, "help": "The CAN rate, for adapters that must be told."},
    "--address": {"type": int, "help": "The BMS's address, for protocols that have one."},
    "--dbc": {"type": INPUT, "help": "Decode CAN with this DBC."},
    "--mapping": {"type": INPUT, "help": "Which signals of the DBC hold the readings."},
    "--clock": {"type": click.Choice(["host", "frames"]), "help": "Whose time samples carry."},
    "--invert-current": {"is_flag": True, "help": "The source calls discharge positive."},
    "--pack": {"metavar": "NAME", "help": "Name the pack, or run only this one of several."},
    "--cell": {"type": CELL, "help": "lfp, nmc, or a cell profile."},
    "--capacity-ah": {"type": float, "help": "The rated capacity of one series cell."},
    "--full-v": {"type": float, "help": "A cell's rest voltage at 100 %, if not the usual one."},
    "--empty-v": {"type": float, "help": "A cell's rest voltage at 0 %, if not the usual one."},
    "--series": {"type": int, "help": "Cells in series. By default, as many as report."},
    "--initial-soc": {"type": float, "help": "SOC from 0 to 1, where there is no saved state."},
    "--initial-soc-std": {"type": float, "help": "The standard deviation of --initial-soc."},
    "--filter": {
        "type": FILTER,
        "help": f"One of {', '.join(DESIGNS)}. By default, {DEFAULT_FILTER}.",
    },
    "--mqtt": {"metavar": "URL", "help": "Publish to mqtt://HOST:PORT, or mqtts:// for TLS."},
    "--listen": {"metavar": "HOST:PORT", "help": "Serve metrics and the status page here."},
    "--send-can": {"metavar": _BUS, "help": "Send each estimate on this bus, for a bench."},
    "--state-dir": {"type": FOLDER, "help": "Keep the state here across restarts."},
    "--record": {"type": FOLDER, "help": "Record samples here, for --replay."},
    "--log-level": {"type": click.Choice(get_args(LogLevel)), "help": "How much to log."},
}


@dataclass(frozen=True)
class Settings:
    """The file, if one was named, and the flags that were given."""

    path: Path | None
    flags: dict[str, Any]

    def read(self) -> Config:
        return override(read_config(self.path) if self.path else Config(), self.flags)


def daemon_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the daemon's flags to a command, which gets them as `settings`."""

    @wraps(command)
    def gather(path: Path | None, log_options: LogOptions, **flags: Any) -> Any:
        keys = [flag.removeprefix("--").replace("-", "_") for flag in _FLAGS]
        given = {key: value for key in keys if (value := flags.pop(key)) is not None}
        if log_options != DEFAULT_OPTIONS:
            given["log"] = log_options
        return command(settings=Settings(path, given), **flags)

    decorated = log_flags(gather)
    for flag, settings in reversed(_FLAGS.items()):
        click.option(flag, default=None, **settings)(decorated)
    return click.option(
        "-c",
        "--config",
        "path",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="A TOML configuration. Flags override it.",
    )(decorated)
