"""`socd status`."""

import json
import sys
from collections.abc import Iterator
from typing import Any

import click

from socd.cli.control_flags import Ask, control_flags
from socd.daemon.control.wire import Status
from socd.outputs.band import BAND_STDS, soc_text

# A part is left out if one of its fields is unknown.
_FIGURES = {
    "now": (
        "{current_a:+.2f} A",
        "{voltage_v:.2f} V",
        "{power_w:+.0f} W",
        "{temperature_c:.1f} °C",
    ),
    "left": ("{remaining_ah:.2f} Ah", "{remaining_wh:.0f} Wh"),
    "capacity": ("{capacity_ah:.2f} Ah ± {capacity_band_ah:.2f}",),
    "cells": ("{cell_count} in series", "{lowest_cell_v:.3f} to {highest_cell_v:.3f} V"),
    "energy": ("{energy_in_wh:.0f} Wh in", "{energy_out_wh:.0f} Wh out"),
    "BMS says": ("{bms_soc:.0%}",),
}


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every field of `state`.")
@control_flags
def command(ask: Ask, pack: str | None, as_json: bool) -> None:
    """Show what the running daemon estimates, and what is amiss.

    Exits with 0 if every pack has a fresh estimate from all its sources, and otherwise with 1.
    """
    packs = ask(Status(pack))
    if as_json:
        click.echo(json.dumps(packs, indent=2))
    else:
        for name, status in packs.items():
            state = status["state"]
            headline = soc_text(state["soc"], state["soc_std"]) if state else "no fresh estimate"
            click.echo(f"{name}: {headline}")
            for label, text in _lines(status):
                click.echo(f"  {label:<10}{text}")
    sys.exit(1 if any(status["faults"] for status in packs.values()) else 0)


def _lines(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if state := status["state"]:
        known = {key: value for key, value in state.items() if value is not None}
        known["capacity_band_ah"] = BAND_STDS * known["capacity_std_ah"]
        for label, parts in _FIGURES.items():
            if texts := [text for part in parts if (text := _filled(part, known))]:
                yield label, ", ".join(texts)
        if state["learning"]:
            yield "learning", state["advice_text"] or "yes"
    yield from (("fault", text) for text in status["faults"])
    yield from (("warning", text) for text in status["warnings"])


def _filled(template: str, known: dict[str, Any]) -> str | None:
    try:
        return template.format_map(known)
    except KeyError:
        return None
