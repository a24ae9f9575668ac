"""The flags that `socd tune` and `socd evaluate` share."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from socd.calibration.evaluate.faults import DEFAULT_MIX, KINDS, Fault, parse_fault
from socd.cli.log_flags import log_flags
from socd_drivers.logs import LogOptions
from socd_drivers.sample import MAX_CELLS


class Number(click.FloatRange):
    """A range that NaN does not slip through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("it must be a number", param, ctx)
        return number


def locate(argument: str, options: LogOptions) -> tuple[Path, LogOptions]:
    """Read `LOG` or `LOG@DEGC`, which gives the temperature of a log that has none."""
    found = re.fullmatch(r"(.+)@(-?\d+(?:\.\d+)?)", argument)
    if not found or Path(argument).exists():
        return Path(argument), options
    return Path(found[1]), replace(options, temperature_c=float(found[2]))


def _faults(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[Fault]:
    return [parse_fault(text) for text in dict.fromkeys(texts or DEFAULT_MIX)]


FILE = click.Path(dir_okay=False, readable=False, path_type=Path)
FRACTION, _CAPACITY = Number(0, 1), Number(1e-6, 1e6)

_FLAGS = [
    click.argument("logs", nargs=-1, required=True, metavar="LOG[@DEGC]..."),
    click.option("--cell", required=True, metavar="NAME_OR_FILE", help="The cell's profile."),
    click.option(
        "--fault",
        "faults",
        multiple=True,
        metavar="NAME[=SIZE][+...]",
        callback=_faults,
        help=f"May be repeated. Default: a mix of eight. Names: {', '.join(KINDS)}.",
    ),
    click.option("--series", type=click.IntRange(1, MAX_CELLS), help="Cells in series."),
    click.option("--capacity-ah", type=_CAPACITY, help="Scale the profile to this capacity."),
    click.option(
        "--true-capacity-ah", type=_CAPACITY, help="For the reference only; no filter is told."
    ),
    click.option(
        "--true-soc",
        type=FRACTION,
        help="Count the reference from this SOC. Default: the log's SOC column, or else from 1.",
    ),
    click.option("--min-soc", type=FRACTION, default=0.0, help="Score no row below this SOC."),
    click.option(
        "--seed", type=click.IntRange(0, 2**32), default=0, help="Seeds all that is random."
    ),
    click.option(
        "--jobs", type=click.IntRange(1, 1024), help="Threads. Default: one for each core."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
]


def case_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and the log reader's. Those that describe the battery are Battery's fields."""
    command = log_flags(command)
    for flag in reversed(_FLAGS):
        flag(command)
    return command
