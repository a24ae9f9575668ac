"""What a column's header may mean."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from socd_drivers.logs.headers import vocabulary
from socd_drivers.logs.headers.units import UNITS, Unit, find_unit, fold
from socd_drivers.logs.headers.vocabulary import NAMES, NAMES_BY_UNIT, NAMES_WITH_UNIT

# How a header gives its role, from the surest way down: by its whole name, by its last words
# after a battery's name or after any other, or by its unit.
BY_NAME, AFTER_BATTERY, AFTER_UNKNOWN, BY_UNIT = range(4)
# The sets of columns that give the current, the best first.
FLOWS = (
    ("current",),
    ("charge_current", "discharge_current"),
    ("power",),
    ("charge_power", "discharge_power"),
)
VOLTAGES = ("pack", "voltage", "cells")
READINGS = (*(role for flow in FLOWS for role in flow), *VOLTAGES, "temperature", "bms_soc")

_RANK_WITH_UNIT = 8
_QUANTITIES = {
    "step_time": "time",
    "charge_current": "current",
    "discharge_current": "current",
    "charge_power": "power",
    "discharge_power": "power",
    "pack": "voltage",
    "cells": "voltage",
    "charge_in": "charge",
    "charge_out": "charge",
    "bms_soc": "soc",
}
_BRACKETED = re.compile(r"(.*)[(\[{]([^()\[\]{}]*)[)\]}](.*)", re.DOTALL)
_SEPARATED = re.compile(r"(.+?)(?:/|,|\sin\s|#(?=[a-z]))(.+)", re.DOTALL)
# In the place of a unit, these say how a time is written, or nothing at all.
_NO_UNIT = re.compile(r".*(?:[:=]|yy|utc|gmt|iso|local|unix|epoch|0\W+1$).*|[\W_]*|none", re.DOTALL)
# Where a word starts, outside brackets.
_WORD_START = re.compile(r"(?:(?<=[\s_.:/-])|(?<=[a-z])(?=[A-Z][a-z]))(?=[^\W\d_])(?![^(\[]*[)\]])")
_MAX_HEADER_CHARS = 120


@dataclass(frozen=True, slots=True)
class Meaning:
    # Lower is likelier.
    rank: int
    unit: Unit | None = None
    # What stands in the place of a unit, if it is none that fits.
    odd_unit: str = ""
    # A cell's number.
    number: int = 0
    tier: int = BY_NAME
    # The words before the quantity's name.
    device: str = ""

    @property
    def order(self) -> tuple[int, int]:
        return self.tier, self.rank


def quantity_of(role: str) -> str:
    return _QUANTITIES.get(role, role)


@lru_cache(maxsize=16384)
def meanings(header: str) -> dict[str, Meaning]:
    """The roles that a header may have."""
    if len(header) > _MAX_HEADER_CHARS:
        return {}
    # Every line above the header comes here too, and most hold only numbers.
    if not re.search(r"[^\W\d]", header):
        return {}
    found = {role: meaning for role in NAMES if (meaning := _meaning(role, header))}
    if any(meaning.tier == BY_NAME for meaning in found.values()):
        return found
    return _after_device(header) or found


def words(text: str) -> str:
    """Lower-case words and numbers, parted by single spaces."""
    return " ".join(re.findall("[a-z]+|[0-9]+", fold(text)))


def stated_unit(role: str, header: str) -> Unit | None:
    """The unit in a header whose role is already known."""
    splits = _splits(quantity_of(role), header)
    return next((unit for _, unit, how in splits if unit and how != "joined"), None)


def missing_roles(headers: Sequence[str], given: Collection[str] = ()) -> list[str]:
    """Which of time, current and voltage neither a header gives, nor a role in `given`."""
    roles = {role for header in headers for role in meanings(header)}.union(given)
    has = {
        "time": roles & {"time", "step_time"},
        "current": any(map(roles.issuperset, FLOWS)),
        "voltage": roles.intersection(VOLTAGES),
    }
    return [role for role, found in has.items() if not found]


def _after_device(header: str) -> dict[str, Meaning]:
    """What the longest ending that names a reading means, if it may be the battery's."""
    for start in _WORD_START.finditer(header):
        device, ending = words(header[: start.start()]), header[start.start() :]
        found = {
            role: meaning
            for role in READINGS
            if (meaning := _by_name(role, ending, shortest=3)) and not meaning.odd_unit
        }
        if not found:
            continue
        of_a_battery = vocabulary.OF_A_BATTERY.search(words(header))
        of_another = vocabulary.OF_ANOTHER_DEVICE.search(device)
        if vocabulary.NOT_THE_READING.search(device) or (of_another and not of_a_battery):
            break
        tier = AFTER_BATTERY if of_a_battery and not of_another else AFTER_UNKNOWN
        return {role: replace(found[role], tier=tier, device=device) for role in found}
    return {}


def _by_name(role: str, header: str, shortest: int = 0) -> Meaning | None:
    for name, unit, how in _splits(quantity_of(role), header):
        # A short name is too weak to stand beside a joined or a foreign unit.
        if len(name) < max(shortest, 0 if how in ("", "marked", "apart") else 3):
            continue
        # A unit of time stands for the word, as in "Test (min)". Alone, "Test" is a number.
        spellings = [name, f"{name}time"] if name and unit and how != "joined" else [name]
        for rank, pattern in enumerate(NAMES[role]):
            if match := next(filter(None, (re.fullmatch(pattern, s) for s in spellings)), None):
                # Brackets may only repeat the name, as in "Pack Amperage (Current)".
                odd_unit = "" if unit or (how and re.fullmatch(pattern, _letters(how))) else how
                return Meaning(rank, unit, odd_unit, int(match[1]) if match.groups() else 0)
    return None


def _meaning(role: str, header: str) -> Meaning | None:
    if meaning := _by_name(role, header):
        return meaning
    for name, unit, how in _splits(quantity_of(role), header):
        if not unit or how == "joined":
            continue
        if role in NAMES_WITH_UNIT and re.fullmatch(NAMES_WITH_UNIT[role], name):
            # A lone letter is too little to go by.
            if name or len(header.strip()) > 1 or role == "current":
                return Meaning(_RANK_WITH_UNIT, unit)
        elif role in NAMES_BY_UNIT and how == "marked" and re.fullmatch(NAMES_BY_UNIT[role], name):
            return Meaning(0, unit, tier=BY_UNIT)
    return None


def _splits(quantity: str, header: str) -> Iterator[tuple[str, Unit | None, str]]:
    """Each way to part a header into a name and a unit, and how the unit is attached.

    That is "marked" by brackets or a slash, "apart" as the last word, or "joined". Where the
    marked text is no unit of this quantity, it is that text in brackets.
    """
    text = fold(header).strip()
    if quantity not in UNITS:
        yield _letters(text), None, ""
        return
    marked = _BRACKETED.fullmatch(text)
    # Brackets may instead belong to the name, as in "(Q-Qo)/mA.h".
    if not marked or marked[3].startswith("/"):
        marked = _SEPARATED.fullmatch(text)
    if marked:
        name, inside = marked[1] + "".join(marked.groups()[2:]), marked[2].strip()
        if unit := find_unit(quantity, inside):
            # A header and a units row may both give the unit.
            same = (other for other, twice, _ in _endings(quantity, name) if twice == unit)
            for spelling in (_letters(name), *same):
                yield spelling, unit, "marked"
            return
        if _NO_UNIT.fullmatch(inside):
            text, marked = name, None
        elif re.match(r"[x*]?[\d.]+\s*[a-z]", inside):
            # A scaled unit such as 0.1 A must not pass for the plain one.
            yield _letters(name), None, f"({inside})"
            return
    yield from _endings(quantity, text)
    yield _letters(text), None, ""
    if marked:
        yield _letters(name), None, f"({inside})"


def _endings(quantity: str, text: str) -> Iterator[tuple[str, Unit | None, str]]:
    text = re.sub("[^a-z0-9]+", " ", text).strip()
    for cut in range(max(len(text) - 20, 0), len(text)):
        if text[cut] != " " and (unit := find_unit(quantity, text[cut:])):
            apart = cut == 0 or text[cut - 1] == " "
            yield _letters(text[:cut]), unit, "apart" if apart else "joined"


def _letters(text: str) -> str:
    return re.sub("[^a-z0-9]", "", text)
