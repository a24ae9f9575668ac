"""Which topics hold a battery's readings, and the presets for known publishers."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import asdict, replace

from socd_drivers import tomlfile
from socd_drivers.errors import InputError
from socd_drivers.text import did_you_mean

_PRESETS = Path(__file__).with_name("presets")
_Factor = Annotated[float, Meta(ge=-1e12, le=1e12)]


class Reading(Struct, frozen=True, forbid_unknown_fields=True):
    """A value is `scale` times the published one, plus `offset`."""

    # After the prefix. `{n}`, here or in the path's last key, is a cell's or a probe's number.
    topic: str
    # Keys into a JSON payload, joined by dots.
    path: str = ""
    scale: _Factor = 1.0
    offset: _Factor = 0.0
    # The `{n}` of the first cell.
    first: Annotated[int, Meta(ge=0)] = 1


# Text is a topic whose payload is the value. A list gives every place where it may be.
Readings = str | Reading | tuple[str | Reading, ...] | None


class TopicMapping(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """In amperes, volts, degrees Celsius, percent, ampere-hours and seconds."""

    current: Readings = None
    # Taken from `current`, where the two directions have a topic each.
    discharge_current: Readings = None
    cells: Readings = None
    lowest_cell: Readings = None
    highest_cell: Readings = None
    pack_voltage: Readings = None
    temperature: Readings = None
    bms_soc: Readings = None
    capacity: Readings = None
    # Whether the publisher has its BMS, and how old its readings are. These may start with `../`.
    status: Readings = None
    age: Readings = None
    # The longest usual time between messages.
    period_s: Annotated[float, Meta(gt=0, le=3600)] | None = None
    # How long a reading that is not sent again stays true, while other messages come.
    hold_s: Annotated[float, Meta(ge=0)] | None = None
    # A shell pattern for what comes before the topics. With it, a shorter prefix will do.
    root: str | None = None
    # Whether the battery's name and `_` may begin each topic, as in `shed_current/state`.
    named: bool | None = None
    keep_alive: Literal["venus"] | None = None

    def readings(self, quantity: str) -> list[Reading]:
        given: Readings = getattr(self, quantity)
        entries = given if isinstance(given, tuple) else () if given is None else (given,)
        return [Reading(entry) if isinstance(entry, str) else entry for entry in entries]


QUANTITIES = tuple(name for name, kind in TopicMapping.__annotations__.items() if kind == Readings)
MEASURED = tuple(name for name in QUANTITIES if name not in ("capacity", "status", "age"))


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_mapping(preset: str | None, topics: str | TopicMapping | None = None) -> TopicMapping:
    """A preset, with what `topics`, or the file that it names, adds or replaces."""
    names = preset_names()
    if preset is None and topics is None:
        raise InputError(f"an MQTT source needs `topics`, or a protocol: use {', '.join(names)}")
    if preset is not None and preset not in names:
        hint = did_you_mean(preset, names) or f": use {', '.join(names)}, or give `topics`"
        raise InputError(f"'{preset}' is not a known MQTT publisher{hint}")
    mapping = _read(_PRESETS / f"{preset}.toml") if preset else TopicMapping()
    if topics is not None:
        own = asdict(_read(Path(topics)) if isinstance(topics, str) else topics)
        mapping = replace(mapping, **{key: item for key, item in own.items() if item is not None})
    _check(mapping)
    return mapping


def _read(path: Path) -> TopicMapping:
    return tomlfile.check(tomlfile.read_toml(path), TopicMapping, str(path))


def _check(mapping: TopicMapping) -> None:
    if not any(map(mapping.readings, MEASURED)):
        raise InputError(f"topics maps no reading: give some of {', '.join(MEASURED)}")
    if mapping.discharge_current and not mapping.current:
        raise InputError("topics.discharge_current is taken from topics.current: give that too")
    if bool(mapping.lowest_cell) != bool(mapping.highest_cell):
        raise InputError("topics.lowest_cell and topics.highest_cell go together: give both")
    for quantity in QUANTITIES:
        for reading in mapping.readings(quantity):
            if fault := _fault(quantity, reading):
                raise InputError(f"topics.{quantity}: '{reading.topic}' {fault}")


def _fault(quantity: str, reading: Reading) -> str | None:
    topic, numbers = reading.topic, (reading.topic + reading.path).count("{n}")
    if set(topic) & set("+#") or not topic.isprintable():
        return "is no single topic: write it in full, with {n} for a cell's number"
    if not topic or topic.startswith("/"):
        return "must name what follows the prefix and its /: shorten the prefix if need be"
    if numbers and quantity not in ("cells", "temperature"):
        return "cannot take {n}, which is for cells and temperature"
    if numbers > 1 or "{n}" in reading.path.rpartition(".")[0]:
        return "takes one {n}, in the topic or in the last key of the path"
    if topic.startswith("../") and (numbers or quantity not in ("status", "age")):
        return "is outside the prefix, where only status and age may be: shorten the prefix"
    if reading.scale == 0:
        return "has a scale of 0: give the factor that makes it amperes, volts or percent"
    return None
