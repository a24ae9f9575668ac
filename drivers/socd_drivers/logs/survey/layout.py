"""Give each role its column and unit, or refuse where the file leaves that open."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.meanings import AFTER_UNKNOWN, words
from socd_drivers.logs.headers.roles import Candidate
from socd_drivers.logs.headers.vocabulary import AMBIENT_RANK
from socd_drivers.logs.log import Floats
from socd_drivers.logs.survey.current_columns import find_current
from socd_drivers.logs.survey.first_rows import Channel, Guess, Survey, Warn, typical
from socd_drivers.logs.survey.time_column import Clock
from socd_drivers.logs.survey.voltage_columns import cells_in_pack, find_voltages
from socd_drivers.logs.values.states import state_directions

# No battery that socd serves holds or has counted so much before its log starts.
_MAX_COUNT_AH = 100_000


@dataclass(frozen=True, slots=True)
class Layout:
    time: Clock
    current: Channel
    cells: list[Channel]
    pack: Channel | None
    temperature: Channel | None
    # 1 while charging, -1 while discharging, 0 at rest, else NaN.
    state: Channel | None
    # One net counter, or one for the charge in and one for the charge out.
    counters: list[Channel]
    # A count of the charge out that has no partner. It only bears witness to the sign.
    spent: Channel | None
    soc: Channel | None
    bms_soc: Channel | None
    # The names of the columns say which way the current flows.
    sign_is_stated: bool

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
            "BMS's SOC": [self.bms_soc],
        }
        labels = {role: [c.label for c in channels if c] for role, channels in roles.items()}
        return {
            role: f"{texts[0]} to {texts[-1]}" if len(texts) > 2 else " and ".join(texts)
            for role, texts in labels.items()
            if texts
        }


def find_layout(survey: Survey, time: Clock, warn: Warn) -> Layout:
    flow = survey.flow()
    # socd's own plain CSV is positive while charging by definition.
    is_plain = {"time_s", "current_a"} <= set(survey.headers)
    cells, pack = find_voltages(survey, warn)
    if cells and pack:
        _check_sum(np.column_stack([cell.first for cell in cells]), pack.first, warn)
    current = find_current(survey, cells, pack, warn)
    return Layout(
        time,
        current,
        cells,
        pack,
        _temperature(survey, warn),
        _state(survey),
        _counters(survey, time.first, current.first),
        _first_readable(survey, "charge_out", None),
        _soc(survey, "soc"),
        _soc(survey, "bms_soc"),
        sign_is_stated=is_plain or len(flow) == 2,
    )


def _check_sum(cells_v: Floats, pack_v: Floats, warn: Warn) -> None:
    if implied := cells_in_pack(cells_v, pack_v):
        count = cells_v.shape[1]
        missing = f"if it has {implied:.0f} cells, give --series {implied:.0f}; else "
        warn(
            f"its {count} cell(s) make {count * typical(cells_v):.2f} V of the pack's "
            f"{typical(pack_v):.2f} V: {missing * (implied > count)}check --column and --unit"
        )


def _readable(
    survey: Survey, role: str, guess: Guess | None, candidates: list[Candidate] | None = None
) -> dict[Candidate, Channel]:
    """The candidates for an optional role, less those in a unit that is unknown."""
    channels = {}
    for item in survey.candidates(role) if candidates is None else candidates:
        with suppress(*[] if survey.is_named(role) else [InputError]):
            channels[item] = survey.channel(role, item, guess)
    return channels


def _first_readable(survey: Survey, role: str, guess: Guess | None) -> Channel | None:
    channels = _readable(survey, role, guess).values()
    return next((channel for channel in channels if np.isfinite(channel.first).any()), None)


def _soc(survey: Survey, role: str) -> Channel | None:
    def guess(numbers: Floats) -> str | None:
        return "%" if typical(numbers) > 1.2 else None

    for item, channel in _readable(survey, role, guess, _of_the_battery(survey, role)).items():
        if np.isfinite(channel.first).any() and not typical(channel.first) > 1.2:
            survey.take(item)
            return channel
    return None


def _of_the_battery(survey: Survey, role: str) -> list[Candidate]:
    """A reading that can be done without is not taken from an unknown device."""
    return [
        item
        for item in survey.candidates(role)
        if item.meaning.tier != AFTER_UNKNOWN or survey.is_ours(item.header)
    ]


def _temperature(survey: Survey, warn: Warn) -> Channel | None:
    def guess(numbers: Floats) -> str | None:
        return "K" if 200 < typical(numbers) < 360 else None

    def order(item: Candidate) -> tuple[bool, bool]:
        coldest = re.search(r"low|\bmin", words(item.header))
        return item.meaning.rank == AMBIENT_RANK, bool(coldest)

    ours = sorted(_of_the_battery(survey, "temperature"), key=order)
    channels = list(_readable(survey, "temperature", guess, ours).values())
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
    if ours:
        warn(
            f"left out '{ours[0].header}', whose unit or values are no cell's temperature: "
            "give --unit temperature=UNIT or --temperature-c"
        )
    elif others := survey.candidates("temperature"):
        warn(
            f"left out '{others[0].header}', which may not be the battery's: "
            "if it is, add --column temperature=HEADER"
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
    if net is None:
        return []
    # A capacity has such names too. It stands still, or is in a unit of its own.
    still = np.nanmax(net.first) == np.nanmin(net.first) != 0 and np.nansum(flowed_ah) > 0
    return [] if still or abs(typical(net.first)) > _MAX_COUNT_AH else [net]
