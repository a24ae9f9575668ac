"""The flags that `socd tune` and `socd evaluate` share."""

from collections.abc import Callable
from typing import Any

import click

from socd.calibration.evaluate.faults import DEFAULT_MIX, KINDS, Fault, parse_fault
from socd.cli.completion import CELL, LOG, Name
from socd.cli.log_flags import log_flags
from socd.cli.parameters import CAPACITY_AH, FILE, FRACTION, SERIES, Number, locate

__all__ = ["FILE", "FRACTION", "Number", "case_flags", "locate"]


def _faults(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[Fault]:
    return [parse_fault(text) for text in dict.fromkeys(texts or DEFAULT_MIX)]


_FLAGS = [
    click.argument("logs", nargs=-1, required=True, type=LOG, metavar="LOG[@DEGC]..."),
    click.option("--cell", required=True, type=CELL, help="The cell's profile."),
    click.option(
        "--fault",
        "faults",
        multiple=True,
        type=Name("NAME[=SIZE][+...]", KINDS),
        callback=_faults,
        help=f"May be repeated. Default: a mix of eight. Names: {', '.join(KINDS)}.",
    ),
    click.option("--series", type=SERIES, help="Cells in series."),
    click.option("--capacity-ah", type=CAPACITY_AH, help="Scale the profile to this capacity."),
    click.option(
        "--true-capacity-ah", type=CAPACITY_AH, help="For the reference only; no filter is told."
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
