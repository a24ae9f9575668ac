"""The numbers in a message: bare, in JSON, or as a list."""

import json
import math
import re
from typing import Any

from socd_drivers.mqtt.mapping import Reading

_MAX_BYTES = 1 << 17
_NO_READING = ("", "none", "null", "unknown", "unavailable")
_DOWN = ("offline", "off", "false", "no", "0", "0.0", *_NO_READING)
_ABSENT = object()


def numbered(text: str) -> str:
    """The text as a regular expression, in which `{n}` is the group `n`."""
    return "(?P<n>[0-9]{1,4})".join(map(re.escape, text.split("{n}")))


def read_values(payload: bytes, reading: Reading, quantity: str, number: int) -> dict[int, float]:
    """Scaled values by their cell's or probe's number, with NaN for no reading.

    `number` is that of a lone value. The result is empty if the JSON lacks the path.
    Raises ValueError for what is no number.
    """
    if "{n}" in reading.path:
        parent, _, key = reading.path.rpartition(".")
        table = _at(_parse(payload), parent)
        keys = table if isinstance(table, dict) else ()
        matches = filter(None, (re.fullmatch(numbered(key), name) for name in keys))
        found = {int(match["n"]): table[match[0]] for match in matches}
    elif (value := _select(payload, reading.path)) is _ABSENT:
        return {}
    elif quantity in ("cells", "temperature") and "{n}" not in reading.topic:
        # A temperature's comma is more likely a decimal one.
        found = dict(enumerate(_items(value, commas=quantity == "cells"), number))
    else:
        found = {number: value}
    return {n: _number(value) * reading.scale + reading.offset for n, value in found.items()}


def says_down(payload: bytes, reading: Reading) -> bool | None:
    """Whether a status is one of the words for having no BMS. None if the JSON lacks the path."""
    value = _select(payload, reading.path)
    return None if value is _ABSENT else str(value).lower() in _DOWN


def _text(payload: bytes) -> str:
    if len(payload) > _MAX_BYTES:
        raise ValueError("too long")
    # A name in another encoding must not cost the readings beside it.
    return payload.decode("utf-8-sig", "replace").strip(" \t\r\n\0")


def _parse(payload: bytes) -> Any:
    text = _text(payload)
    return None if text.lower() in _NO_READING else _json(text)


def _json(text: str) -> Any:
    try:
        # As a float, a whole number of any length is at worst infinite.
        return json.loads(text, parse_int=float)
    except RecursionError as error:
        raise ValueError("nested too deeply") from error


def _select(payload: bytes, path: str) -> Any:
    return _at(_parse(payload), path) if path else _text(payload).strip('"')


def _at(value: Any, path: str) -> Any:
    for key in path.split(".") if path else ():
        if isinstance(value, dict):
            value = value.get(key, _ABSENT)
        elif isinstance(value, list) and key.isdecimal() and int(key) < len(value):
            value = value[int(key)]
        elif value is not None:
            return _ABSENT
    return value


def _items(value: Any, commas: bool) -> list[Any]:
    if isinstance(value, str) and value.startswith("["):
        value = _json(value)
    if isinstance(value, list):
        return value
    if not (commas and isinstance(value, str)):
        return [value]
    if re.fullmatch(r"\d,\d+", value):
        raise ValueError("a decimal comma")
    return value.split(",")


def _number(value: Any) -> float:
    if value is None or (isinstance(value, str) and value.strip().lower() in _NO_READING):
        return math.nan
    if not isinstance(value, str | float):
        raise ValueError("not a number")
    number = float(value)
    return number if math.isfinite(number) else math.nan
