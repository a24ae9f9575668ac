"""Choose the column that holds the test's time."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.required import is_long
from socd_drivers.logs.headers.roles import Candidate
from socd_drivers.logs.headers.units import UNITS, find_unit
from socd_drivers.logs.log import Floats
from socd_drivers.logs.survey.first_rows import Channel, Survey, typical
from socd_drivers.logs.table import Chunk
from socd_drivers.logs.values.dates import DAY_S, DateParser, DurationParser, has_zone, time_kind

# Rows on which another column is asked to confirm a unit.
_WITNESS_ROWS = 1000
_STEP_HEADER = re.compile(r"(?i)step[ _]?(?:index|number|no|id|type|name|#)?|state|status|ns")

# The day on which Unix time starts, as a spreadsheet and as MATLAB count.
_UNIX_DAYS = (25_569, 719_529)


@dataclass(frozen=True, slots=True)
class Clock(Channel):
    """The time, and where it stands in the calendar."""

    # Those that it is read from.
    columns: tuple[int, ...] = ()
    counts_from_first: bool = False
    # The Unix time of its zero, if known. There are several while the date's order is open.
    origins_s: tuple[float, ...] = ()
    # It is a wall clock without a zone, which counts as UTC, and changes for the summer.
    local: bool = False
    newest_first: bool = False
    # It may start anew with each step of a test, and is of use only if it never does.
    of_step: bool = False


def choose_time(survey: Survey) -> Clock:
    """The likeliest column of time, unless it would lose many rows that another keeps."""
    candidates = survey.candidates("time")
    # With both "t" and "T", the capital is the temperature.
    candidates.sort(key=lambda item: (item.meaning.rank, item.header == "T"))
    kinds = {item.index: _kind(survey, item) for item in candidates}
    days = [item for item in candidates if kinds[item.index] == "day"]
    usable = [item for item in candidates if item not in days and _is_filled(survey, item)]
    steps = [item for item in survey.candidates("step_time") if _is_filled(survey, item)]
    if not usable and not steps:
        what = f"'{days[0].header}' has no time of day" if days else "its time holds no times"
        raise InputError(f"{what}: add --column time=HEADER")
    best, *others = usable or steps[-1:]
    dates = [item for item in others if kinds[item.index] == "date"]
    clock = replace(_clock(survey, best, days, dates), of_step=not usable)
    if _is_troubled(clock.first, best):
        rivals = _rival_clocks(survey, others, days)
        way = -1 if all(_runs_back(each.first) for each in [clock, *rivals.values()]) else 1
        if _is_troubled(time_s := way * clock.first, best):
            better = (item for item in rivals if _is_better(way * rivals[item].first, time_s))
            if other_best := next(better, None):
                rival = rivals[other_best]
                # Unix time that stands in for a date counts as the date would.
                counts = rival.counts_from_first or (clock.counts_from_first and rival.origins_s)
                # A troubled time that is no date is likely that of the steps.
                steps = [] if clock.counts_from_first else [best]
                best, clock = other_best, replace(rival, counts_from_first=bool(counts))
            elif not is_long(survey.headers, survey.options):
                _refuse_step_time(survey, best, time_s)
        clock = replace(clock, newest_first=way < 0)
    survey.take(best)
    if not np.isfinite(clock.first).any():
        raise InputError(
            f"cannot read the time '{_texts(survey.chunk, best)[0][:40]}' in '{best.header}': "
            "give its form, as in --time-format '%d.%m.%Y %H:%M:%S', or add --column time=HEADER"
        )
    whole_seconds = clock.counts_from_first and not (np.nan_to_num(clock.first) % 1).any()
    if steps and whole_seconds and not clock.newest_first:
        with suppress(InputError):
            return _refined(clock, _clock(survey, steps[0], [], [best]))
    return clock


def _rival_clocks(
    survey: Survey, candidates: list[Candidate], days: list[Candidate]
) -> dict[Candidate, Clock]:
    """Those that can be read without a word from the user."""
    clocks = {}
    for item in candidates:
        if item.header != "T":
            with suppress(InputError):
                clocks[item] = _clock(survey, item, days, [])
    return clocks


def _rows_behind(time_s: Floats) -> int:
    return int((time_s < np.fmax.accumulate(time_s)).sum())


def _rows_lost(time_s: Floats) -> int:
    """Those that are behind, repeated or unreadable."""
    return len(time_s) - len(np.unique(np.fmax.accumulate(time_s[np.isfinite(time_s)])))


def _runs_back(time_s: Floats) -> bool:
    steps_s = np.diff(time_s[np.isfinite(time_s)])
    return bool((steps_s < 0).sum() > 3 * (steps_s > 0).sum())


def _is_troubled(time_s: Floats, candidate: Candidate) -> bool:
    # A column that calls itself the test's time is given more credit.
    many = len(time_s) / 10
    return _rows_lost(time_s) > many or (candidate.meaning.rank > 0 and _rows_behind(time_s) > 2)


def _is_better(rival_s: Floats, time_s: Floats) -> bool:
    rows = np.isfinite(rival_s) | np.isfinite(time_s)
    rival_s, time_s = rival_s[rows], time_s[rows]
    if 4 * _rows_lost(rival_s) < _rows_lost(time_s):
        return True
    # Dates that repeat are still better than a step's time, which then gives their fractions.
    advances = typical(np.diff(rival_s)) > 0
    return advances and 4 * _rows_behind(rival_s) + 2 < _rows_behind(time_s)


class _StepClock:
    """Adds the fractions of a second that step time has to dates that have none."""

    def __init__(self) -> None:
        self._last = (np.nan, np.nan, 0.0)

    def __call__(self, date_s: Floats, step_s: Floats) -> Floats:
        time_s = np.full(len(date_s), np.nan)
        known = np.isfinite(date_s)
        if not known.any():
            return time_s
        last_date_s, last_step_s, last_s = self._last
        by_date = np.nan_to_num(np.diff(date_s[known], prepend=last_date_s))
        by_step = np.diff(step_s[known], prepend=last_step_s)
        # A step's first row may stand at zero, and so tell nothing of the time before it.
        by_step = np.where(
            by_step < 0, np.where(step_s[known] > 0, step_s[known], by_date), by_step
        )
        # Step time stands still while a test is paused.
        advance_s = np.where(np.abs(by_step - by_date) < 1.5, by_step, by_date)
        time_s[known] = last_s + np.cumsum(advance_s)
        self._last = (date_s[known][-1], step_s[known][-1], time_s[known][-1])
        return time_s.round(6)


def _refined(dates: Clock, steps: Clock) -> Clock:
    """The dates with the step time's resolution, if the two agree."""
    first = _StepClock()(dates.first, steps.first)
    if np.nanmax(np.abs(first - dates.first) - 0.01 * np.abs(dates.first)) > 1.5:
        return dates
    clock = _StepClock()
    label = f"{dates.label}, refined by {steps.label}"
    return replace(
        dates,
        read=lambda chunk: clock(dates.read(chunk), steps.read(chunk)),
        label=label,
        first=first,
    )


def _refuse_step_time(survey: Survey, candidate: Candidate, time_s: Floats) -> None:
    """Refuse a time that goes back only where the step's number or name changes."""
    restarts = np.flatnonzero(np.diff(time_s) < 0).tolist()
    for index, header in enumerate(survey.headers):
        if restarts and _STEP_HEADER.fullmatch(header) and not survey.is_named("time"):
            steps = survey.chunk.column(index)
            if all(str(steps[row]) != str(steps[row + 1]) for row in restarts):
                raise InputError(
                    f"its time '{candidate.header}' restarts with each '{header}': export the "
                    "test time too, or if the file has it, add --column time=HEADER"
                )


def _kind(survey: Survey, candidate: Candidate) -> str:
    if survey.options.time_format:
        return "date"
    column = survey.chunk.column(candidate.index)
    return time_kind(column) if isinstance(column, list) else "number"


def _is_filled(survey: Survey, candidate: Candidate) -> bool:
    column = survey.chunk.column(candidate.index)
    if isinstance(column, list):
        return any(re.search(r"\d", text) for text in column)
    return bool(np.isfinite(column).any())


def _texts(chunk: Chunk, *candidates: Candidate) -> list[str]:
    columns = [chunk.column(candidate.index) for candidate in candidates]
    if len(columns) == 1 and isinstance(columns[0], list):
        return columns[0]
    return list(map(" ".join, zip(*(map(str, column) for column in columns), strict=True)))


def _clock(
    survey: Survey, candidate: Candidate, days: list[Candidate], dates: list[Candidate]
) -> Clock:
    kind, shape = _kind(survey, candidate), survey.options.time_format
    columns = [candidate]
    first = next(filter(str.strip, _texts(survey.chunk, candidate)), "").strip()
    if kind == "number":
        return _from_numbers(survey, candidate, dates)
    # Beside a column of days, a clock that does not start at zero is the time of day.
    is_duration = kind in ("duration", "two fields")
    if is_duration and days and candidate.meaning.rank > 0 and not re.match("0+:00", first):
        columns, is_duration = [days[0], candidate], False
    make: Callable[[], DateParser | DurationParser]
    if is_duration:
        last_field = _last_field(survey, candidate, first) if kind == "two fields" else None
        make = partial(DurationParser, last_field)
    else:
        make = partial(DateParser, survey.options.date_order, shape)
    parser, trial = make(), make()
    names = " and ".join(f"'{column.header}'" for column in columns)
    clock = Clock(
        lambda chunk: parser(_texts(chunk, *columns)),
        f"{names} as a {'duration' if is_duration else 'date, counted from the first row'}",
        trial(_texts(survey.chunk, *columns)),
        columns=tuple(column.index for column in columns),
        counts_from_first=not is_duration,
    )
    if isinstance(trial, DurationParser) or (shape and not re.search("%[yYcxG]", shape)):
        return clock
    zoned = has_zone(first) or re.search("(?i)utc|gmt", candidate.header)
    return replace(clock, origins_s=tuple(trial.origins_s()), local=not zoned)


def _from_numbers(survey: Survey, candidate: Candidate, dates: list[Candidate]) -> Clock:
    time = survey.channel("time", candidate, partial(_guess_unit, survey, candidate, dates))
    clock = Clock(time.read, time.label, time.first, time.stated, time.guessed, (candidate.index,))
    if time.assumed and _are_packed(time.first):
        raise InputError(
            f"the time {typical(time.first):.0f} in '{candidate.header}' looks like the digits of "
            "a date: give its form, as in --time-format %m%d%H%M%S, or add --unit time=s"
        )
    if time.guessed != "d":
        return replace(clock, origins_s=(0.0,) if 1e9 < typical(time.first) < 4e9 else ())
    first_s = float(time.first[np.isfinite(time.first)][0])
    origin_s = min((first_s - day * DAY_S for day in _UNIX_DAYS), key=abs)
    # So many days leave a float no finer digits.
    return replace(
        clock,
        read=lambda chunk: (time.read(chunk) - first_s).round(3),
        label=f"{time.label}, counted from the first row",
        first=time.first - first_s,
        counts_from_first=True,
        origins_s=(origin_s,) if origin_s > 0 else (),
        local=origin_s > 0,
    )


def _are_packed(numbers: Floats) -> bool:
    """Whether numbers end in the digits of a clock: read so, they step more evenly."""
    numbers = numbers[np.isfinite(numbers)]
    hours, minutes, seconds = numbers // 10_000, numbers // 100 % 100, numbers % 100
    if len(numbers) < 3 or (numbers % 1).any() or numbers.min() < 10_000:
        return False
    if max(minutes.max(), seconds.max()) >= 60 or (hours % 100).max() >= 24:
        return False

    def unevenness(values: Floats) -> float:
        steps = np.abs(np.diff(values))
        return float(np.abs(steps - np.median(steps)).sum())

    return unevenness(3600 * hours + 60 * minutes + seconds) <= unevenness(numbers) - 40


def _last_field(survey: Survey, candidate: Candidate, first: str) -> str:
    """Whether a time such as 12:30 ends in seconds or in minutes."""
    given = find_unit("time", survey.options.units.get("time", ""))
    if given and given.symbol in ("s", "min"):
        return given.symbol
    if re.search(r"[.,]\d", first) or re.search("m+:s", candidate.header.lower()):
        return "s"
    if first.lower().endswith("m") or re.search("h+:m", candidate.header.lower()):
        return "min"
    raise InputError(
        f"the time '{first}' may be minutes and seconds, or hours and minutes: "
        "add --unit time=s or --unit time=min for its last field"
    )


def _guess_unit(
    survey: Survey, candidate: Candidate, dates: list[Candidate], numbers: Floats
) -> str | None:
    if dates:
        with suppress(InputError):
            texts = _texts(survey.chunk, dates[0])[:_WITNESS_ROWS]
            if symbol := _unit_by_dates(numbers, DateParser(survey.options.date_order)(texts)):
                return symbol
    size, step = typical(numbers), abs(typical(np.diff(numbers)))
    # Unix time between 2001 and 2286, in a finer unit.
    for symbol, low in (("ms", 1e12), ("us", 1e15), ("ns", 1e18)):
        if low < size < 10 * low:
            return symbol
    # Days since 1900 in a spreadsheet, or since year 0 in MATLAB, between 1995 and 2065.
    # Seconds may be of that size too, but would then come faster than a battery is logged.
    whole_seconds = np.nanmax(np.abs((numbers * DAY_S + 0.5) % 1 - 0.5), initial=0) < 0.01
    longest_step_s = 3600 if whole_seconds or "date" in candidate.header.lower() else 300
    in_range = 35e3 < size < 60e3 or 729e3 < size < 754e3
    is_fine = (np.abs(numbers - numbers.round(3)) > 1e-7).mean() > 0.5
    return "d" if in_range and is_fine and step * DAY_S <= longest_step_s + 1 else None


def _unit_by_dates(numbers: Floats, dated_s: Floats) -> str | None:
    # Many short spans, so that a pause of the test spoils few of them.
    lag = max(len(dated_s) // 4, 1)
    spans, spans_s = (values[lag:] - values[:-lag] for values in (numbers[: len(dated_s)], dated_s))
    usable = (np.abs(spans) > 0) & np.isfinite(spans_s)
    ratio = np.median(spans_s[usable] / spans[usable]) if usable.any() else 0
    return next((unit.symbol for unit in UNITS["time"] if 0.8 < ratio / unit.scale < 1.25), None)
