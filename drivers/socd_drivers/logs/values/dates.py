"""Durations, times of day and dates, as seconds."""

import math
import re
from datetime import UTC, date, datetime
from functools import lru_cache

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.log import Floats
from socd_drivers.logs.values.numbers import sample

DAY_S = 86400
# Counting from a near year keeps microseconds within a float's precision.
_EPOCH = datetime(2020, 1, 1)
_EPOCH_UNIX_S = _EPOCH.replace(tzinfo=UTC).timestamp()
_ZONE = re.compile(r"(?i):\d\d[.,\d]*\s*(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)(?![a-z])")
_ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (
    *("jan", "f[eé][bv]", "m[aä]r|mrz", "a[pbv]r", "ma[iy]", "jun|juin", "jul|juil"),
    *("aug|ao|ago", "sep", "o[ck]t", "nov", "d[eéi][cz]"),
)
_HALF_DAY = r"(?:\s*(?P<half>[ap])\.?m\.?)?"
_DURATION = re.compile(
    r"(?:(?P<days>\d+)(?:\s*d(?:ays?)?,?\s*|[-.: ](?=\d+:\d+:\d\d?(?!\d))))?"
    rf"(?P<h>\d+):(?P<m>\d+):(?P<s>\d+(?:[.,]\d*|:\d{{3}})?){_HALF_DAY}",
    re.IGNORECASE,
)
_TWO_FIELDS = re.compile(rf"(?P<h>\d+):(?P<m>\d\d(?:[.,]\d+)?){_HALF_DAY}", re.IGNORECASE)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[-T_ ]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)Z?")
_CLOCK = re.compile(
    rf"T?(?P<h>\d\d?):(?P<m>\d\d?)(?::(?P<s>\d\d?(?:[.,:]\d+)?))?{_HALF_DAY}"
    r"\s*(?:Z|UTC|GMT)?(?:(?P<zone>[-+]\d\d):?(?P<zone_m>\d\d)?)?",
    re.IGNORECASE,
)


def _tidy(text: str) -> str:
    return text.strip().strip("'\"=")


def _fields(clock: re.Match[str]) -> tuple[int, float, float]:
    """The hours, minutes and seconds."""
    fields = clock.groupdict()
    hours = int(fields["h"])
    if half := fields["half"]:
        hours = hours % 12 + 12 * (half in "pP")
    hours += 24 * int(fields.get("days") or 0)
    seconds = (fields.get("s") or "0").replace(",", ".").replace(":", ".")
    return hours, float(fields["m"].replace(",", ".")), float(seconds)


def _duration_s(clock: re.Match[str]) -> float:
    hours, minutes, seconds = _fields(clock)
    return hours * 3600 + minutes * 60 + seconds


def _time_of_day_s(clock: re.Match[str]) -> float:
    """NaN for what no clock shows. A day may end at 24:00, and a second be rounded up to 60."""
    hours, minutes, seconds = _fields(clock)
    is_shown = hours <= 24 and minutes < 60 and seconds < 61
    return hours * 3600 + minutes * 60 + seconds if is_shown else math.nan


def time_kind(column: list[str]) -> str:
    """How most of a column is written: "duration", "two fields", "date", "day" or "number"."""
    kinds = [_kind(_tidy(text)) for text in sample(column) if re.search(r"\d", text)]
    # A spreadsheet writes midnight as the day alone.
    kinds = ["date" if kind == "day" and "date" in kinds else kind for kind in kinds]
    return max(sorted(set(kinds)), key=kinds.count, default="number")


def _kind(text: str) -> str:
    if _DURATION.fullmatch(text):
        return "duration"
    if _TWO_FIELDS.fullmatch(text):
        return "two fields"
    if not all(map(math.isnan, _dated_seconds(text))):
        return "date" if ":" in text or _COMPACT.fullmatch(text) else "day"
    return "number"


class DurationParser:
    """Reads "2d 02:52:51.57" and its kin. A time of day carries on over midnight."""

    def __init__(self, two_fields_as: str | None = None) -> None:
        self._pattern = _TWO_FIELDS if two_fields_as else _DURATION
        # Two fields are parsed as hours and minutes, but may be minutes and seconds.
        self._divisor = 60 if two_fields_as == "s" else 1
        self._period_s = 3600 if two_fields_as == "s" else DAY_S
        self._last_s = math.nan
        self._carried_s = 0.0

    def __call__(self, texts: list[str]) -> Floats:
        matches = (self._pattern.fullmatch(_tidy(text)) for text in texts)
        seconds = np.array([_duration_s(match) if match else np.nan for match in matches], float)
        seconds /= self._divisor
        known = np.isfinite(seconds)
        if known.any():
            after = seconds[known]
            before = np.append(self._last_s, after[:-1])
            wrapped = (before < self._period_s) & (before - after > 0.9 * self._period_s)
            carried_s = self._carried_s + self._period_s * np.cumsum(wrapped)
            self._last_s, self._carried_s = after[-1], carried_s[-1]
            seconds[known] += carried_s
        return seconds.round(6)


class DateParser:
    """Reads dates as seconds since the first one.

    Every order of day, month and year that fits is followed. They agree until the day changes,
    and then only one moves by a day rather than by a month.
    """

    def __init__(self, order: str | None, shape: str | None = None) -> None:
        self._shape = shape
        self._alive = np.array([order in (None, candidate) for candidate in _ORDERS])
        self._first_s: Floats | None = None
        self._last_s = np.zeros(len(_ORDERS))

    def origins_s(self) -> list[float]:
        """The first date as Unix time, in each order that still fits. No zone counts as UTC."""
        firsts_s = [] if self._first_s is None else self._first_s[self._alive].tolist()
        return [first_s + _EPOCH_UNIX_S for first_s in dict.fromkeys(firsts_s)]

    def __call__(self, texts: list[str]) -> Floats:
        settled = _by_shape(texts, self._shape) if self._shape else _iso_seconds(texts)
        seconds: Floats
        if settled is not None:
            seconds = np.repeat(settled, len(_ORDERS))
        else:
            seconds = np.array([_dated_seconds(_tidy(text)) for text in texts])
        seconds = seconds.reshape(-1, len(_ORDERS))
        readable = np.isfinite(seconds).sum(axis=0) * self._alive
        if not readable.any():
            return np.full(len(texts), np.nan)
        self._alive &= readable == readable.max()
        known = np.isfinite(seconds[:, self._alive]).all(axis=1)
        if not known.any():
            raise ambiguous_order(f"the date '{texts[0].strip()}'")
        if self._first_s is None:
            self._first_s = seconds[known][0]
        seconds = (seconds - self._first_s).round(6)
        steps = np.diff(seconds[known], axis=0, prepend=[self._last_s])
        self._last_s = seconds[known][-1]
        disputed = np.ptp(steps[:, self._alive], axis=1) > 1
        if disputed.any():
            self._alive &= np.abs(steps[disputed]).max(axis=0) < 2 * DAY_S
            if not self._alive.any():
                row = np.flatnonzero(known)[disputed.argmax()]
                raise ambiguous_order(f"the date '{texts[row].strip()}'")
        return np.array(seconds[:, self._alive.argmax()])


def has_zone(text: str) -> bool:
    return bool(_ZONE.search(text))


def _iso_seconds(texts: list[str]) -> Floats | None:
    """The fast way, if all are whole ISO dates."""
    if min(map(len, texts), default=0) < len("2020-01-01 00:00") or texts[0][4] != "-":
        return None
    try:
        moments = list(map(datetime.fromisoformat, texts))
        epoch = _EPOCH.replace(tzinfo=UTC if moments[0].tzinfo else None)
        return np.array([(moment - epoch).total_seconds() for moment in moments])
    except (ValueError, TypeError):
        return None


def _by_shape(texts: list[str], shape: str) -> Floats:
    # A date that is stored as a number has lost its leading zero.
    width = len(_EPOCH.strftime(shape))
    # Without a year, the 29th of February must still fit.
    year = "" if re.search("%[yYcxG]", shape) else f"{_EPOCH.year} "

    def seconds(text: str) -> float:
        text = text.removesuffix(".0").zfill(width) if re.fullmatch(r"\d+(\.0)?", text) else text
        try:
            moment = datetime.strptime(year + text, "%Y " * bool(year) + shape)
        except ValueError:
            return math.nan
        return (moment - _EPOCH.replace(tzinfo=UTC if moment.tzinfo else None)).total_seconds()

    return np.array([seconds(_tidy(text)) for text in texts])


def ambiguous_order(what: str) -> InputError:
    return InputError(
        f"{what} can be read in more than one order: add --date-order dmy, mdy or ymd"
    )


def _dated_seconds(text: str) -> tuple[float, ...]:
    """A date's seconds in each order, with NaN where the order does not fit."""
    seconds = 0.0
    if compact := _COMPACT.fullmatch(text):
        text = compact.expand(r"\1-\2-\3 \4:\5:\6")
    if clock := _CLOCK.search(text):
        seconds = _time_of_day_s(clock)
        if zone := clock["zone"]:
            seconds -= int(zone) * 3600 + int(zone[0] + (clock["zone_m"] or "0")) * 60
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    by_day, by_month, by_year = _midnights_s(text)
    return by_day + seconds, by_month + seconds, by_year + seconds


@lru_cache(maxsize=256)
def _midnights_s(text: str) -> tuple[float, ...]:
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d_]{3,}", text.lower())
    months = [n for word in words for n, name in enumerate(_MONTHS, 1) if re.match(name, word)]
    readings: list[list[str]] = [[]] * len(_ORDERS)
    if len(numbers) == 2 and months:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        readings = [[year, str(months[-1]), day]] * len(_ORDERS)
    elif len(numbers) == 3 and len(set(re.findall(r"(?<=\d)[.,](?=\d)", text))) < 2:
        first, second, third = numbers
        readings = [[third, second, first], [third, first, second], numbers]
        if len(first) == 4:
            readings = [numbers] * len(_ORDERS)
    return tuple(map(_midnight_s, readings))


def _midnight_s(fields: list[str]) -> float:
    try:
        year, month, day = fields
        if len(year) not in (2, 4) or max(len(month), len(day)) > 2:
            return math.nan
        moment = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except ValueError:
        return math.nan
    return (moment - _EPOCH.date()).total_seconds()
