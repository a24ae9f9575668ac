"""Numbers and times as an owner would say them."""

from collections.abc import Sequence
from datetime import UTC, datetime

from socd.report.figures import LogFigures
from socd_drivers.logs.values.dates import DAY_S


def amount(value: float, digits: int = 3) -> str:
    """To so many significant digits, and never with an exponent."""
    return f"{float(f'{value:.{digits}g}'):,f}".rstrip("0").removesuffix(".")


def percent(share: float) -> str:
    return f"{100 * share:.0f}\u00a0%"


def points(share: float) -> str:
    """A difference of SOC, without its sign."""
    size = 100 * abs(share)
    return counted(round(size, 1 if size < 10 else 0), "point")


def counted(count: float, noun: str) -> str:
    return f"{count:,.9g} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit_s, unit in ((DAY_S, "day"), (3600, "hour"), (60, "minute")):
        if seconds >= 2 * unit_s:
            return counted(round(seconds / unit_s), unit)
    return counted(round(seconds, 1), "second")


def date_of(log: LogFigures, time_s: float) -> datetime | None:
    if log.origin_unix_s is None or not 0 < log.origin_unix_s + time_s < 1e10:
        return None
    return datetime.fromtimestamp(log.origin_unix_s + time_s, UTC)


def when(log: LogFigures, time_s: float) -> str:
    if date := date_of(log, time_s):
        return f"on {date.day} {date:%B}"
    return f"{duration(time_s - log.start_s)} into the log"


def cells_named(numbers: Sequence[int]) -> str:
    *others, last = [*map(str, numbers[:8]), *([f"{len(numbers) - 8} more"] if numbers[8:] else [])]
    return f"cells {', '.join(others)} and {last}" if others else f"cell {last}"
