"""The kinds of value that several commands take."""

import math
import re
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from socd_drivers.logs.options import LogOptions
from socd_drivers.sample import MAX_CELLS


class Number(click.FloatRange):
    """click's own range lets NaN through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


FRACTION, POSITIVE = Number(0, 1), Number(0, min_open=True)
CAPACITY_AH = Number(1e-6, 1e6)
SERIES = click.IntRange(1, MAX_CELLS)
# One to write.
FILE = click.Path(dir_okay=False, readable=False, path_type=Path)


def locate(argument: str, options: LogOptions) -> tuple[Path, LogOptions]:
    """Read `LOG` or `LOG@DEGC`, which gives the temperature of a log that has none."""
    found = re.fullmatch(r"(.+)@(-?\d+(?:\.\d+)?)", argument)
    if not found or Path(argument).exists():
        return Path(argument), options
    return Path(found[1]), replace(options, temperature_c=float(found[2]))
