"""CAN captures with a frame to a line that python-can does not read."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain, islice, pairwise
from typing import NamedTuple

from socd_drivers.protocols.codec import Frame

_HEX = "[0-9A-Fa-f]"
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
# With any of -t, -x, -a, -e and -c.
_CANDUMP = re.compile(
    r"[ \t]*(?:\((?P<time>[-\d.: ]+)\) +)?[\w.-]+ +(?:[RT]X +\S +\S +)?"
    rf"(?P<id>{_HEX}{{3}}|{_HEX}{{8}}) +\[(?P<size>\d\d?)\] *(?P<rest>.*)"
)
# A time, then a frame or a comment, either with the number of its bus.
_CRTD = re.compile(r"[ \t]*(\d+\.\d+) +\d*(?:[RT](11|29) +(\w+)|C[A-Z]{2}\b)(.*)")
_SAVVYCAN = re.compile(r'(?i)\W*time ?stamp[" ]*([,;\t])[" ]*id\W+extended\W.*len\W+d[01]')
_ERROR_FLAG = 0x2000_0000


class Heard(NamedTuple):
    # None in a capture without times.
    time_s: float | None
    frame: Frame


# Raises ValueError or IndexError for a damaged line, and gives None for one without data.
_Parse = Callable[[str], Heard | None]


def line_format(head: str) -> str | None:
    """The format of the text that starts so, if it is one of these."""
    for line in _COLOUR.sub("", head).splitlines():
        for name, pattern in [("candump", _CANDUMP), ("CRTD", _CRTD), ("SavvyCAN", _SAVVYCAN)]:
            if pattern.match(line):
                return name
    return None


def read_lines(name: str, lines: Iterable[str], rejected: Counter[str]) -> Iterator[Heard]:
    """Each line stands alone, so a damaged one is counted and passed over."""
    parsers: dict[str, _Parse] = {"candump": _candump, "CRTD": _crtd, "SavvyCAN": _SavvyCan()}
    heard = _parsed(parsers[name], lines, rejected)
    return _summed_if_deltas(heard) if name == "candump" else heard


def _parsed(parse: _Parse, lines: Iterable[str], rejected: Counter[str]) -> Iterator[Heard]:
    for line in lines:
        try:
            heard = parse(line.rstrip()) if line.strip() else None
        except (ValueError, IndexError):
            rejected["malformed"] += 1
            continue
        if heard and heard.frame.id & _ERROR_FLAG:
            rejected["error_frame"] += 1
        elif heard:
            yield heard


def _data(fields: list[str], size: int) -> bytes:
    if len(fields) < size:
        raise ValueError("cut short")
    return bytes(int(field, 16) for field in fields[:size])


def _candump(line: str) -> Heard | None:
    match = _CANDUMP.match(_COLOUR.sub("", line))
    if not match:
        # An error frame is explained on indented lines.
        if line.startswith("\t"):
            return None
        raise ValueError("no frame")
    if match["rest"].startswith("remote"):
        return None
    size = int(match["size"])
    fields = match["rest"].split()[:size]
    if any(len(field) != 2 for field in fields):
        raise ValueError("cut short")
    frame = Frame(int(match["id"], 16), _data(fields, size), len(match["id"]) > 3)
    if not (time := match["time"]):
        return Heard(None, frame)
    if ":" in time:
        return Heard(datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp(), frame)
    return Heard(float(time), frame)


def _summed_if_deltas(heard: Iterator[Heard]) -> Iterator[Heard]:
    """candump -td gives the time since the frame before. It starts as -tz does, but is no clock."""
    head = list(islice(heard, 200))
    times_s = [each.time_s for each in head if each.time_s is not None]
    stalls = sum(after <= before for before, after in pairwise(times_s))
    if not (times_s and max(times_s) < 1000 and stalls >= len(times_s) / 4):
        yield from chain(head, heard)
        return
    now_s = 0.0
    for step_s, frame in chain(head, heard):
        now_s += step_s or 0.0
        yield Heard(now_s, frame)


def _crtd(line: str) -> Heard | None:
    match = _CRTD.match(line)
    if not match:
        raise ValueError("no record")
    time, bits, identifier, rest = match.groups()
    if not bits:
        return None
    fields = rest.split()
    return Heard(float(time), Frame(int(identifier, 16), _data(fields, len(fields)), bits == "29"))


class _SavvyCan:
    """Older files have no column for the direction."""

    def __init__(self) -> None:
        self._delimiter, self._size_at = ",", 5

    def __call__(self, line: str) -> Heard | None:
        if header := _SAVVYCAN.match(line):
            self._delimiter = header[1]
            self._size_at = self._fields(line.lower()).index("len")
            return None
        fields = self._fields(line)
        time, identifier, extended = fields[:3]
        data = _data(fields[self._size_at + 1 :], int(fields[self._size_at]))
        # Whole numbers are microseconds. Other programs that write this format give seconds.
        time_s = float(time) if re.fullmatch(r"\d+\.\d{6}", time) else int(time) / 1e6
        return Heard(time_s, Frame(int(identifier, 16), data, extended.lower() in ("true", "1")))

    def _fields(self, line: str) -> list[str]:
        return [field.strip(' "') for field in line.split(self._delimiter)]
