"""`socd set-soc`."""

import math

import click

from socd.cli.control_flags import Ask, control_flags
from socd.cli.parameters import Number
from socd.daemon.control.wire import SetSoc
from socd.outputs.band import soc_text
from socd_drivers.errors import InputError


@click.command()
@click.argument("soc")
@click.option(
    "--std",
    type=Number(0, 1, min_open=True),
    default=0.02,
    show_default=True,
    help="How sure you are: one standard deviation, from 0 to 1.",
)
@control_flags
def command(ask: Ask, pack: str | None, soc: str, std: float) -> None:
    """Tell the running daemon a pack's SOC, as 0.8 or 80%. All else that it has learned stays."""
    fraction = _fraction(soc)
    click.echo(f"{ask(SetSoc(pack, fraction, std))}: set to {soc_text(fraction, std)}")


def _fraction(text: str) -> float:
    number = text.strip().removesuffix("%")
    try:
        value = float(number.replace(",", ".")) / (100 if "%" in text else 1)
    except ValueError:
        value = math.nan
    if not 0 <= value <= 1:
        raise InputError(f"the SOC is {text!r}: write it from 0 to 1, or from 0% to 100%")
    return value
