"""Find the cells' voltages and the pack's."""

from dataclasses import replace
from functools import partial

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.meanings import BY_NAME, BY_UNIT
from socd_drivers.logs.headers.roles import Candidate
from socd_drivers.logs.log import Floats
from socd_drivers.logs.survey.first_rows import Channel, Survey, Warn, typical
from socd_drivers.sample import MAX_CELLS

# No single cell reaches this.
MAX_CELL_V = 5.5
# Only on the user's word is a battery's voltage beyond these.
_MIN_V, _MAX_PLAIN_V = 0.02, 1500


def find_voltages(survey: Survey, warn: Warn) -> tuple[list[Channel], Channel | None]:
    """The cells' voltages and the pack's. There is at least one of either."""
    cells, pack = _choose(survey, warn)
    voltage = cells[0] if cells else pack
    assert voltage
    _refuse_misread(survey, cells or [voltage])
    volts = typical(voltage.first)
    if volts < _MIN_V or volts > (MAX_CELL_V if cells else _MAX_PLAIN_V):
        warn(f"the voltage {voltage.label} comes to {volts:.4g} V: check --unit and --decimal")
    return cells, pack


def _refuse_misread(survey: Survey, voltages: list[Channel]) -> None:
    """A voltage that no battery has shows a wrong unit or mark, which other columns may share."""
    if survey.options.units.keys() & {"voltage", "cells"}:
        return
    volts = abs(typical(np.concatenate([voltage.first for voltage in voltages])))
    found = f"the voltage {voltages[0].label} comes to {volts:.4g} V"
    if volts < 1 and survey.ambiguous_number:
        raise InputError(
            f"{found}, so '{survey.ambiguous_number.strip()}' may have a thousands separator: "
            "add --decimal comma or --decimal point"
        )
    if volts < _MIN_V or volts > _MAX_PLAIN_V:
        raise InputError(f"{found}: give the right --unit voltage=UNIT or --decimal")


def cells_in_pack(cells_v: Floats, pack_v: Floats | None) -> float | None:
    """How many such cells the pack's voltage holds, if that is not the number of columns."""
    count = cells_v.shape[1]
    if not count or pack_v is None:
        return None
    implied = typical(pack_v) / typical(cells_v)
    return implied if abs(implied - count) > max(0.5, 0.008 * count) else None


def _millivolts_above(limit: float, numbers: Floats) -> str | None:
    return "mV" if typical(np.abs(numbers)) > limit else None


def _choose(survey: Survey, warn: Warn) -> tuple[list[Channel], Channel | None]:
    numbered = survey.candidates("cells")
    if survey.is_named("voltage") and not survey.is_named("cells"):
        # It is the one voltage, unless it only settles which device's the pack's is.
        numbered = [item for item in numbered if item.meaning.tier != BY_NAME]
    numbered = [item for item in numbered if item.meaning.order == numbered[0].meaning.order]
    for item in numbered:
        survey.take(item)
    roles = ["voltage"] if survey.is_named("voltage") else ["pack", "voltage"]
    doubts = {
        role: (not survey.is_ours(found[0].header), found[0].meaning.tier)
        for role in roles
        if (found := survey.candidates(role))
        and not (numbered and found[0].meaning.tier == BY_UNIT)
    }
    guess = partial(_millivolts_above, _MAX_PLAIN_V)
    pack, main = (
        survey.only(role, warn, guess)
        if role in doubts and doubts[role] == min(doubts.values())
        else None
        for role in ("pack", "voltage")
    )
    whole = pack or main
    cells = _cells(survey, numbered, warn)
    if cells and whole and numbered[0].meaning.rank > 0:
        # Numbered voltages that do not add up are other channels, such as reference electrodes.
        share = sum(typical(cell.first) for cell in cells) / typical(whole.first)
        cells = cells if len(cells) > 1 and abs(share - 1) < 0.05 else []
    if cells:
        return cells, whole
    if whole is None or not np.isfinite(whole.first).any():
        raise InputError("found no numbers for the voltage: add --column voltage=HEADER")
    if main and not typical(main.first) > MAX_CELL_V:
        return [main], pack
    return [], whole


def _cells(survey: Survey, numbered: list[Candidate], warn: Warn) -> list[Channel]:
    numbered = sorted(numbered, key=lambda item: item.meaning.number)
    numbers = [item.meaning.number for item in numbered]
    if len(set(numbers)) < len(numbers):
        raise InputError(
            "its cell columns repeat a number: choose with --battery NAME or "
            "--column 'cells=PATTERN*'"
        )
    if len(numbers) > MAX_CELLS:
        raise InputError(
            f"it has {len(numbers)} cells, over the limit of {MAX_CELLS}: export fewer"
        )
    guess = partial(_millivolts_above, 100)
    cells = [_unflagged(survey.channel("cells", item, guess)) for item in numbered]
    if cells and not survey.is_named("cells"):
        # A BMS logs all of its inputs, whether or not they have a cell.
        while cells and np.isnan(typical(cells[-1].first)):
            cells.pop()
        if unused := len(numbered) - len(cells):
            warn(f"left out the last {unused} cell column(s), which start with no readings")
        if numbers[-1] - numbers[0] >= len(numbers):
            warn(f"the cell columns skip numbers; read them as {len(cells)} cells in series")
    return cells


def _unflagged(cell: Channel) -> Channel:
    """Some tools mark a cell that is being balanced with a minus. No cell reverses so far."""

    def mend(volts: Floats) -> Floats:
        return np.where((volts < -2.5) & (volts > -MAX_CELL_V), -volts, volts)

    return replace(cell, read=lambda chunk: mend(cell.read(chunk)), first=mend(cell.first))
