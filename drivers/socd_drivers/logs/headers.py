"""What a column's header may mean. One vocabulary serves every format."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from socd_drivers.logs.units import Unit, find_unit, fold

_BATTERY = "battery|batterie|batt|bat"
_PACK = "pack|stack|total|module|string|system|bus"
_FILLER = f"(?:{_BATTERY}|measured|meas|actual|terminal|main|value|dc|bms|shunt|sensor|raw|net)*"
_CURRENT = "(?:current|curr|cur|i|amps?|amperage|strom|courant|corriente|corrente)"
_VOLTAGE = "(?:voltage|volts?|potential|v|u|e(?=cell)|spannung|tension|voltaje|tensione)"
_TEMPERATURE = "(?:temperature|temperatura?|temp|tmp|thermocouple|ntc)"
_AMBIENT = "(?:ambient|amb|chamber|environment|env|room|air|oven)"
_ELECTRONICS = "circuit|mos|fet|pcb|board|cpu|mcu|set|limit|target|delta|rise|rate|count|alarm"
_CAPACITY = "(?:capacity|cap|q|ah|kapazitat)"
_SOC = "(?:soc|stateofcharge)"

# Patterns over a header's letters and digits, without its unit. Earlier ones are preferred.
_NAMES = {
    "time": (
        "(?:test|total|prog|program|run|running|cumulative|elapsed|experiment)time|elapsed|test"
        "|(?:test|program)duration|timeelapsed|ttotal|ttest|uptime|programmdauer|progzeit|testzeit|laufzeit|gesamtzeit",
        "(?:log|sample|sim|simulation)?time|zeit|temps|tiempo|tempo",
        "t",
        "(?:unix|epoch|posix|utc|local|system|abs|absolute|real|dpt|record)"
        "(?:time|timestamp|datetime)?(?:utc)?"
        "|(?:timestamp|date(?:and)?time|time|date)(?:utc|local|iso|unix|epoch)?"
        "|zeitstempel|datum(?:zeit|uhrzeit)?|uhrzeit|ts",
    ),
    "step_time": ("step(?:time|duration)?|tstep|(?:rel|relative|cycle)time|duration",),
    "current": (
        f"{_FILLER}(?:cell|{_PACK})?{_CURRENT}(?:cell|{_PACK})?{_FILLER}[1-9]?",
        f"(?:avg|average|mean){_CURRENT}|{_CURRENT}(?:avg|average|mean)",
    ),
    "voltage": (
        f"{_FILLER}(?:cell)?{_VOLTAGE}(?:cell)?{_FILLER}|vt",
        "eweece",
        "ewe",
    ),
    "pack": (f"{_FILLER}(?:(?:{_PACK})+{_VOLTAGE}|{_VOLTAGE}(?:{_PACK})+){_FILLER}",),
    "cells": (
        f"{_FILLER}{_VOLTAGE}?(?:cells?|zelle){_VOLTAGE}?s?(\\d+){_VOLTAGE}?",
        f"{_FILLER}(?:aux)?(?:{_VOLTAGE}|vc|cv)(\\d+)",
    ),
    "temperature": (
        f"{_FILLER}(?:cell|surface|pack)*\\d*{_TEMPERATURE}(?:cell|surface|pack|t)*{_FILLER}\\d*",
        f"(?!.*(?:{_AMBIENT}|{_ELECTRONICS}|step|attempt|tempo|temps$)).*{_TEMPERATURE}.*",
        f"(?:aux)?t(?:s|c|surf|surface|cell|{_BATTERY})?\\d*",
        f"{_AMBIENT}(?:{_TEMPERATURE}|t)\\d*|(?:{_TEMPERATURE}|t){_AMBIENT}|tf",
    ),
    "state": (
        "(?:step|work|charge|charging|battery|operating)?(?:state|status|mode|type|name)"
        "|md|command|direction|zustand|step",
    ),
    "charge_in": (f"(?:charge|charging|chg|cha){_CAPACITY}|{_CAPACITY}(?:charge|chg|cha)|chg",),
    "charge_out": (
        f"(?:discharge|discharging|dchg|dch|dis){_CAPACITY}"
        f"|{_CAPACITY}(?:discharge|dchg|dch|dis)|dis|dchg",
    ),
    "charge": (f"qqo|ah(?:accu|akku)?|net(?:{_CAPACITY}|charge)", f"{_CAPACITY}|ahstep"),
    "soc": (
        f"(?:true|ref|reference|actual|real){_SOC}|{_SOC}(?:true|truth|ref|reference|actual|real)",
        _SOC,
    ),
}
# Names that give the role only together with one of its units.
_NAMES_WITH_UNIT = {
    "time": "",
    "current": f"{_FILLER}(?:cell|{_PACK})?",
    "voltage": f"{_FILLER}(?:cell)?",
    "pack": f"{_FILLER}(?:{_PACK})",
    "temperature": "",
    "charge": "|charge",
}
# With any other name, a unit in brackets is the last resort.
_BY_UNIT = ("current", "voltage", "temperature")
_NOT_A_READING = re.compile(f"charg|chg|control|max|min|range|ocv|ref|diff|step|{_ELECTRONICS}")
RANK_WITH_UNIT = 8
RANK_BY_UNIT = 9

_QUANTITIES = {
    "step_time": "time",
    "pack": "voltage",
    "cells": "voltage",
    "charge_in": "charge",
    "charge_out": "charge",
}
_BRACKETED = re.compile(r"(.*)[(\[{]([^()\[\]{}]*)[)\]}](.*)", re.DOTALL)
_SEPARATED = re.compile(r"(.+?)(?:/|,|\sin\s|#(?=[a-z]))(.+)", re.DOTALL)
# In the place of a unit, these say how a time is written, or nothing at all.
_NO_UNIT = re.compile(r".*(?::|yy|utc|gmt|iso|local|unix|epoch|0\W+1$).*|[\W_]*|none", re.DOTALL)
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


def quantity_of(role: str) -> str:
    return _QUANTITIES.get(role, role)


@lru_cache(maxsize=16384)
def meanings(header: str) -> dict[str, Meaning]:
    """The roles that a header may have."""
    if len(header) > _MAX_HEADER_CHARS:
        return {}
    found = {role: _meaning(role, header) for role in _NAMES}
    return {role: meaning for role, meaning in found.items() if meaning}


def stated_unit(role: str, header: str) -> Unit | None:
    """The unit in a header whose role is already known."""
    readings = _readings(quantity_of(role), header)
    return next((unit for _, unit, how in readings if unit and how != "joined"), None)


def missing_roles(headers: Sequence[str]) -> list[str]:
    """Which of time, current and voltage no header gives."""
    roles = {role for header in headers for role in meanings(header)}
    if roles & {"pack", "cells"}:
        roles.add("voltage")
    if "step_time" in roles:
        roles.add("time")
    return [role for role in ("time", "current", "voltage") if role not in roles]


def _meaning(role: str, header: str) -> Meaning | None:
    readings = list(_readings(quantity_of(role), header))
    for name, unit, how in readings:
        for rank, pattern in enumerate(_NAMES[role]):
            match = re.fullmatch(pattern, name)
            # A short name is too weak to stand beside a joined or a foreign unit.
            if match and (len(name) > 2 or how in ("", "marked", "apart")):
                odd_unit = "" if unit else how
                return Meaning(rank, unit, odd_unit, int(match[1]) if match.groups() else 0)
    for name, unit, how in readings:
        if not unit or how == "joined":
            continue
        if role in _NAMES_WITH_UNIT and re.fullmatch(_NAMES_WITH_UNIT[role], name):
            # A lone letter is too little to go by.
            if name or len(header.strip()) > 1 or role == "current":
                return Meaning(RANK_WITH_UNIT, unit)
        elif role in _BY_UNIT and how == "marked" and not _NOT_A_READING.search(name):
            return Meaning(RANK_BY_UNIT, unit)
    return None


def _readings(quantity: str, header: str) -> Iterator[tuple[str, Unit | None, str]]:
    """Each way to part a header into a name and a unit, and how the unit is attached.

    That is "marked" by brackets or a slash, "apart" as the last word, or "joined". Where the
    marked text is no unit of this quantity, it is that text in brackets.
    """
    text = fold(header).strip()
    if quantity == "state":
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
    words = re.sub("[^a-z0-9]+", " ", text).strip()
    for cut in range(max(len(words) - 20, 0), len(words)):
        if words[cut] != " " and (unit := find_unit(quantity, words[cut:])):
            apart = cut == 0 or words[cut - 1] == " "
            yield _letters(words[:cut]), unit, "apart" if apart else "joined"


def _letters(text: str) -> str:
    return re.sub("[^a-z0-9]", "", text)
