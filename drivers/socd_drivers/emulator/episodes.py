"""Spells in which a device reports something false in sound frames."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, get_args

from socd_drivers.errors import InputError
from socd_drivers.protocols.codec import Quirk
from socd_drivers.sample import MAX_CELLS, Sample
from socd_drivers.text import did_you_mean

_SCALARS = {
    "current": "current_a",
    "pack-voltage": "pack_voltage_v",
    "temperature": "temperature_c",
    "bms-soc": "bms_soc",
    "bms-capacity": "bms_capacity_ah",
}
_WITH_VALUE = (*_SCALARS, "cells", "cell-N", "cell-count", "voltage-step")
KINDS = (*_WITH_VALUE, "empty", "frozen-clock", *get_args(Quirk))
_SYNTAX = re.compile(r"([^=@]*)(?:=([^@]*))?(?:@([^:]*)(?::(.*))?)?", re.DOTALL)
# Beyond every field, so that it is sent as the field's marker.
HUGE = 1e12


@dataclass(frozen=True)
class Episode:
    kind: str
    value: float = math.nan
    # In the samples' time from the first of them. With no duration, it lasts for one report.
    start_s: float = 0.0
    duration_s: float | None = math.inf
    # For cell-N, from 1.
    cell: int = 0

    @property
    def cells_needed(self) -> int:
        return int(self.value) if self.kind == "cell-count" else self.cell

    @property
    def spoils_current(self) -> bool:
        """Whether a reader is right to give no estimate during it."""
        return self.kind in ("current", "empty", "frozen-clock")

    def apply(self, sample: Sample, began: Sample) -> Sample:
        """What is reported in place of `sample`. `began` is the episode's first."""
        kind, value, cells_v = self.kind, self.value, list(sample.cell_voltages_v)
        changes: dict[str, Any] = {}
        if kind in _SCALARS:
            changes[_SCALARS[kind]] = value
        elif kind == "cells":
            changes["cell_voltages_v"] = [value] * len(cells_v)
        elif kind in ("cell-N", "cell-count"):
            cells_v += cells_v[-1:] * (self.cells_needed - len(cells_v))
            if kind == "cell-N":
                cells_v[self.cell - 1 : self.cell] = [value]
            changes["cell_voltages_v"] = cells_v if self.cell else cells_v[: self.cells_needed]
        elif kind == "voltage-step":
            changes["pack_voltage_v"] = value * round((sample.pack_voltage_v or 0) / value)
        elif kind == "frozen-clock":
            changes["time_s"] = began.time_s
        elif kind == "empty":
            return Sample(sample.time_s, cell_voltages_v=[math.nan] * len(cells_v))
        return replace(sample, **changes)


def parse_episode(text: str) -> Episode:
    """Read KIND[=VALUE][@START[:DURATION]]."""
    match = _SYNTAX.fullmatch(text)
    assert match, "the pattern takes any text"
    kind, value, start, duration = match.groups()
    cell = 0
    if numbered := re.fullmatch(r"cell-(\d{1,4})", kind):
        kind, cell = "cell-N", int(numbered[1])
    if kind not in KINDS:
        raise InputError(f"'{kind}' is not one of {', '.join(KINDS)}{did_you_mean(kind, KINDS)}")
    if kind == "cell-N" and not 1 <= cell <= MAX_CELLS:
        raise InputError(f"in cell-N, N is a cell's number from 1 to {MAX_CELLS}, as in cell-3=0.9")
    if (value is None) == (kind in _WITH_VALUE):
        raise InputError(f"{kind} takes {'a value, after =' if value is None else 'no value'}")
    episode = Episode(kind, cell=cell)
    if value is not None:
        lowest = {"cell-count": 0.0, "voltage-step": 1e-6}.get(kind, -math.inf)
        episode = replace(episode, value=_number(value, f"{kind}'s value", lowest))
    if start is not None:
        duration_s = None if duration is None else _number(duration, "the duration", 0.0)
        episode = replace(episode, start_s=_number(start, "the start", 0.0), duration_s=duration_s)
    return episode


def _number(text: str, what: str, lowest: float) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not value >= lowest:
        bound = f" from {lowest:g} up" if lowest > -math.inf else ""
        raise InputError(f"{what} must be a number{bound}, not '{text}'")
    return min(max(value, -HUGE), HUGE)


def _with_extremes(sample: Sample) -> Sample:
    cells_v = [voltage_v for voltage_v in sample.cell_voltages_v if not math.isnan(voltage_v)]
    if not cells_v:
        return sample
    return replace(sample, lowest_cell_v=min(cells_v), highest_cell_v=max(cells_v))


class Script:
    """Says which episodes are on. One report is whatever is sent within `report_s` of its start."""

    def __init__(self, episodes: tuple[Episode, ...], report_s: float) -> None:
        self._episodes, self._report_s = episodes, report_s
        # When each episode was first sent, and with which sample.
        self._began: dict[Episode, tuple[float, Sample]] = {}

    def on_at(self, elapsed_s: float) -> list[Episode]:
        return [e for e in self._episodes if e.start_s <= elapsed_s < self._end_s(e)]

    def distort(self, sample: Sample, episodes: list[Episode]) -> Sample:
        """The sample as it is reported, with the extremes of whatever cells it last had."""
        sample = _with_extremes(sample)
        for episode in episodes:
            began = self._began.get(episode, (0.0, sample))[1]
            sample = _with_extremes(episode.apply(sample, began))
        return sample

    def note_sent(self, sample: Sample, episodes: list[Episode], elapsed_s: float) -> None:
        for episode in episodes:
            self._began.setdefault(episode, (elapsed_s, sample))

    def _end_s(self, episode: Episode) -> float:
        if episode.duration_s is not None:
            return episode.start_s + episode.duration_s
        return self._began[episode][0] + self._report_s if episode in self._began else math.inf
