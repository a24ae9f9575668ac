"""Give each role its column and unit, or refuse where the file leaves that open."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.clock import choose_time
from socd_drivers.logs.headers import RANK_BY_UNIT, quantity_of
from socd_drivers.logs.log import Floats
from socd_drivers.logs.sign import state_directions
from socd_drivers.logs.survey import Candidate, Channel, Guess, Survey, typical
from socd_drivers.sample import MAX_CELLS

# No single cell reaches this.
MAX_CELL_V = 5.5
# Without a unit, larger numbers are not taken for volts or amperes.
_MAX_PLAIN_V = 1500
_MAX_PLAIN_A = 1000

Warn = Callable[[str], None]


@dataclass(frozen=True, slots=True)
class Layout:
    time: Channel
    current: Channel
    cells: list[Channel]
    pack: Channel | None
    temperature: Channel | None
    # 1 while charging, -1 while discharging, 0 at rest, else NaN.
    state: Channel | None
    # One net counter, or one for the charge in and one for the charge out.
    counters: list[Channel]
    soc: Channel | None

    def labels(self) -> dict[str, str]:
        """What is read for each role, in words."""
        roles: dict[str, Sequence[Channel | None]] = {
            "time": [self.time],
            "current": [self.current],
            "voltage" if len(self.cells) == 1 else f"{len(self.cells)} cells": self.cells,
            "pack voltage": [self.pack],
            "temperature": [self.temperature],
            "state": [self.state],
            "counter": self.counters,
            "reference SOC": [self.soc],
        }
        labels = {role: [c.label for c in channels if c] for role, channels in roles.items()}
        return {
            role: f"{texts[0]} to {texts[-1]}" if len(texts) > 2 else " and ".join(texts)
            for role, texts in labels.items()
            if texts
        }


def find_layout(survey: Survey, warn: Warn) -> Layout:
    time = choose_time(survey)
    cells, pack = _voltages(survey, warn)
    voltage = cells[0] if cells else pack
    assert voltage
    if (volts := typical(voltage.first)) < 0.02 or volts > (MAX_CELL_V if cells else _MAX_PLAIN_V):
        warn(f"the voltage {voltage.label} comes to {volts:.4g} V: check --unit and --decimal")
    in_mv = voltage.guessed == "mV"
    current = _only(survey, "current", warn, partial(_doubt_current, in_mv and len(cells) < 2))
    if current is None or not np.isfinite(current.first).any():
        raise InputError("found no numbers for the current: add --column current=HEADER")
    return Layout(
        time,
        current,
        cells,
        pack,
        _temperature(survey, warn),
        _state(survey),
        _counters(survey, time.first, current.first),
        _first_readable(survey, "soc", lambda numbers: "%" if typical(numbers) > 1.2 else None),
    )


def _only(survey: Survey, role: str, warn: Warn, guess: Guess) -> Channel | None:
    """The one likeliest column. Rivals of the same rank must hold the same readings."""
    candidates = survey.candidates(role)
    if not candidates:
        return None
    best = candidates[0]
    rivals = [
        (item, survey.channel(role, item, guess))
        for item in candidates
        if item.meaning.rank == best.meaning.rank and (item is best or not item.meaning.odd_unit)
    ]
    (best, channel), *others = [r for r in rivals if np.isfinite(r[1].first).any()] or rivals[:1]
    flag = f"--column {quantity_of(role)}=HEADER"
    for other, rival in others:
        if not np.allclose(channel.first, rival.first, 1e-3, 1e-3, equal_nan=True):
            raise InputError(
                f"both '{best.header}' (column {best.index + 1}) and '{other.header}' "
                f"(column {other.index + 1}) may be the {quantity_of(role)}: choose with {flag}"
            )
    if best.meaning.rank == RANK_BY_UNIT:
        warn(
            f"took '{best.header}' for the {role} by its unit alone; {flag} confirms or changes it"
        )
    return channel


def _doubt_current(voltage_in_mv: bool, numbers: Floats) -> None:
    size = typical(np.abs(numbers))
    if voltage_in_mv or size >= _MAX_PLAIN_A:
        raise InputError(
            f"the current has no unit, and its usual size of {np.nan_to_num(size):g} may be in mA: "
            "add --unit current=mA or --unit current=A"
        )


def _millivolts_above(limit: float, numbers: Floats) -> str | None:
    return "mV" if typical(numbers) > limit else None


def _voltages(survey: Survey, warn: Warn) -> tuple[list[Channel], Channel | None]:
    """The cells' voltages and the pack's."""
    guess = partial(_millivolts_above, _MAX_PLAIN_V)
    numbered = survey.candidates("cells")
    if survey.is_named("voltage") and not survey.is_named("cells"):
        numbered = []
    numbered = [item for item in numbered if item.meaning.rank == numbered[0].meaning.rank]
    for item in numbered:
        survey.take(item)
    pack = None if survey.is_named("voltage") else _only(survey, "pack", warn, guess)
    main = None
    named = [item for item in survey.candidates("voltage") if item.meaning.rank < RANK_BY_UNIT]
    if named or not (numbered or pack):
        main = _only(survey, "voltage", warn, guess)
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
        raise InputError("its cell columns repeat a number: choose with --column 'cells=PATTERN*'")
    if len(numbers) > MAX_CELLS:
        raise InputError(
            f"it has {len(numbers)} cells, over the limit of {MAX_CELLS}: export fewer"
        )
    cells = [survey.channel("cells", item, partial(_millivolts_above, 100)) for item in numbered]
    if cells and not survey.is_named("cells"):
        # A BMS logs all of its inputs, whether or not they have a cell.
        while cells and np.isnan(typical(cells[-1].first)):
            cells.pop()
        if unused := len(numbered) - len(cells):
            warn(f"left out the last {unused} cell column(s), which start with no readings")
        if numbers[-1] - numbers[0] >= len(numbers):
            warn(f"the cell columns skip numbers; read them as {len(cells)} cells in series")
    return cells


def _readable(survey: Survey, role: str, guess: Guess | None) -> list[Channel]:
    """The candidates for an optional role, less those in a unit that is unknown."""
    if survey.is_named(role):
        return [survey.channel(role, item, guess) for item in survey.candidates(role)]
    channels = []
    for item in survey.candidates(role):
        with suppress(InputError):
            channels.append(survey.channel(role, item, guess))
    return channels


def _first_readable(survey: Survey, role: str, guess: Guess | None) -> Channel | None:
    return next((c for c in _readable(survey, role, guess) if np.isfinite(c.first).any()), None)


def _temperature(survey: Survey, warn: Warn) -> Channel | None:
    channels = _readable(survey, "temperature", lambda n: "K" if 200 < typical(n) < 360 else None)
    if survey.is_named("temperature"):
        return channels[0] if channels else None
    # An input without a sensor reads an absurd value, or a flat zero.
    sound = [channel for channel in channels if -60 < typical(channel.first) < 120]
    unknown = [channel for channel in channels if np.isnan(typical(channel.first))]
    if chosen := sound or unknown:
        if (chosen[0].first == 0).all():
            warn(
                f"the temperature {chosen[0].label} starts as a flat zero; "
                "if it has no sensor, add --column temperature=none"
            )
        if not chosen[0].stated and typical(chosen[0].first) > 65:
            warn(f"the temperature {chosen[0].label} is high; is it --unit temperature=F?")
        return chosen[0]
    if candidates := survey.candidates("temperature"):
        warn(
            f"left out '{candidates[0].header}', whose unit or values are no cell's temperature: "
            "give --unit temperature=UNIT or --temperature-c"
        )
    return None


def _state(survey: Survey) -> Channel | None:
    for item in survey.candidates("state"):
        first = state_directions(survey.chunk.column(item.index))
        if np.isfinite(first).any():
            read = partial(lambda index, chunk: state_directions(chunk.column(index)), item.index)
            return Channel(read, f"'{item.header}'", first)
        if survey.is_named("state"):
            raise InputError(
                f"--column state: '{item.header}' holds no words such as C, D, Charge or Discharge"
            )
    return None


def _counters(survey: Survey, time_s: Floats, current_a: Floats) -> list[Channel]:
    flowed_ah = np.abs(current_a[1:] * np.diff(time_s)) / 3600

    def guess(numbers: Floats) -> str | None:
        moved = np.abs(np.diff(numbers))
        ratio = typical(moved / np.where(flowed_ah > 0, flowed_ah, np.nan))
        # The step of a coarse counter may by chance be a thousand rows' worth.
        return (
            "mAh" if 800 < ratio < 1250 and np.nansum(moved) > 100 * np.nansum(flowed_ah) else None
        )

    if not survey.is_named("charge"):
        pair = [_first_readable(survey, role, None) for role in ("charge_in", "charge_out")]
        if pair[0] and pair[1]:
            return [pair[0], pair[1]]
    net = _first_readable(survey, "charge", guess)
    # A constant is the cell's rating, and no counter.
    if net and np.nanmax(net.first) == np.nanmin(net.first) != 0 and np.nansum(flowed_ah) > 0:
        return []
    return [net] if net else []
