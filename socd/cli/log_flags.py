"""The flags of every command that reads a log."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from socd.cli.parameters import FILE
from socd_drivers.logs.options import ROLES, LogOptions


def _pairs(_: click.Context, flag: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    pairs = {}
    for value in values:
        key, equals, rest = value.partition("=")
        if not (equals and rest.strip()):
            raise click.BadParameter(f"write '{value}' as {flag.metavar}")
        pairs[key.strip().lower()] = rest.strip()
    return pairs


output_flag = click.option(
    "-o",
    "--output",
    type=FILE,
    default="-",
    help="The CSV file to write. Default: standard output.",
)

_FLAGS = [
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=HEADER",
        callback=_pairs,
        help=f"Name a log's column, by header or position. Roles: {', '.join(ROLES)}.",
    ),
    click.option(
        "--unit",
        "units",
        multiple=True,
        metavar="QUANTITY=UNIT",
        callback=_pairs,
        help="Give a column's unit, as in current=mA, or with a scale, as in current=10mA.",
    ),
    click.option(
        "--current-sign",
        type=click.Choice(["charge-positive", "discharge-positive", "unsigned"]),
        help="The sign that the log uses.",
    ),
    click.option("--temperature-c", type=float, help="The temperature, if the log has none."),
    click.option("--part", metavar="NAME", help="Read one sheet or struct of several."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark."),
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"]),
        help="The order of day, month and year.",
    ),
    click.option(
        "--time-format", metavar="FORMAT", help="The time's form, as in '%d.%m.%Y %H:%M'."
    ),
    click.option("--battery", metavar="NAME", help="Read one battery of several in a file."),
]


def log_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reader's flags to a command, which gets them as `log_options`."""

    @wraps(command)
    def gather(*args: Any, **flags: Any) -> Any:
        given = {name: flags.pop(name) for name in LogOptions.__struct_fields__}
        return command(*args, log_options=LogOptions(**given), **flags)

    for flag in reversed(_FLAGS):
        flag(gather)
    return gather
