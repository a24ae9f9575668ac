"""Choose the column that holds the test's time."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.log import Floats
from socd_drivers.logs.survey import Candidate, Channel, Survey, typical
from socd_drivers.logs.table import Chunk
from socd_drivers.logs.times import DAY_S, DateParser, DurationParser, time_kind
from socd_drivers.logs.units import UNITS, find_unit

# Rows on which another column is asked to confirm a unit.
_WITNESS_ROWS = 1000
_STEP_HEADER = re.compile(r"(?i)step[ _]?(?:index|number|no|id|type|name|#)?|state|status|ns")


def choose_time(survey: Survey) -> Channel:
    """The likeliest column of time, unless it restarts with each step and another does not."""
    candidates = survey.candidates("time")
    # With both "t" and "T", the capital is the temperature.
    candidates.sort(key=lambda item: (item.meaning.rank, item.header == "T"))
    kinds = {item.index: _kind(survey, item) for item in candidates}
    days = [item for item in candidates if kinds[item.index] == "day"]
    usable = [item for item in candidates if item not in days and _is_filled(survey, item)]
    if not usable:
        raise _no_time_error(survey, days)
    best, *others = usable
    dates = [item for item in others if kinds[item.index] == "date"]
    channel = _channel(survey, best, days, dates)
    steps = survey.candidates("step_time")
    if _rows_behind(channel.first) > (2 if best.meaning.rank else len(channel.first) / 10):
        for other in (item for item in others if item.header != "T"):
            rival = _channel(survey, other, days, [])
            if not _rows_behind(rival.first) and typical(np.diff(rival.first)) > 0:
                steps, best, channel = [best], other, rival
                break
        else:
            _refuse_step_time(survey, best, channel.first)
    survey.take(best)
    if steps and kinds[best.index] == "date" and not (np.nan_to_num(channel.first) % 1).any():
        with suppress(InputError):
            return _refined(channel, _channel(survey, steps[0], [], [best]))
    return channel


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
        by_step = np.where(by_step < 0, step_s[known], by_step)
        # Step time stands still while a test is paused.
        advance_s = np.where(np.abs(by_step - by_date) < 1.5, by_step, by_date)
        time_s[known] = last_s + np.cumsum(advance_s)
        self._last = (date_s[known][-1], step_s[known][-1], time_s[known][-1])
        return time_s.round(6)


def _refined(dates: Channel, steps: Channel) -> Channel:
    """The dates with the step time's resolution, if the two agree."""
    first = _StepClock()(dates.first, steps.first)
    if np.nanmax(np.abs(first - dates.first) - 0.01 * np.abs(dates.first)) > 1.5:
        return dates
    clock = _StepClock()
    label = f"{dates.label}, refined by {steps.label}"
    return Channel(lambda chunk: clock(dates.read(chunk), steps.read(chunk)), label, first)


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


def _no_time_error(survey: Survey, days: list[Candidate]) -> InputError:
    if steps := survey.candidates("step_time"):
        return InputError(
            f"its only time is '{steps[-1].header}', which restarts with each step: export the "
            f"test time too, or if the log has one step, add --column 'time={steps[-1].header}'"
        )
    if days:
        return InputError(f"'{days[0].header}' has no time of day: add --column time=HEADER")
    return InputError("its time column holds no times: add --column time=HEADER")


def _kind(survey: Survey, candidate: Candidate) -> str:
    column = survey.chunk.column(candidate.index)
    return time_kind(column) if isinstance(column, list) else "number"


def _is_filled(survey: Survey, candidate: Candidate) -> bool:
    column = survey.chunk.column(candidate.index)
    if isinstance(column, list):
        return any(re.search(r"\d", text) for text in column)
    return bool(np.isfinite(column).any())


def _rows_behind(time_s: Floats) -> int:
    return int((time_s < np.fmax.accumulate(time_s)).sum())


def _texts(chunk: Chunk, *candidates: Candidate) -> list[str]:
    columns = (map(str, chunk.column(candidate.index)) for candidate in candidates)
    return list(map(" ".join, zip(*columns, strict=True)))


def _channel(
    survey: Survey, candidate: Candidate, days: list[Candidate], dates: list[Candidate]
) -> Channel:
    kind = _kind(survey, candidate)
    if kind == "number":
        channel = survey.channel("time", candidate, partial(_guess_unit, survey, candidate, dates))
        return _from_serial_dates(channel) if channel.guessed == "d" else channel
    columns, first = [candidate], _texts(survey.chunk, candidate)[0].strip()
    # Beside a column of days, a clock that does not start at zero is the time of day.
    if kind != "date" and days and candidate.meaning.rank > 0 and not re.match("0+:00", first):
        columns, kind = [days[0], candidate], "date"
    make: Callable[[], Callable[[list[str]], Floats]]
    if kind == "date":
        make = partial(DateParser, survey.options.date_order)
    else:
        last_field = _last_field(survey, candidate, first) if kind == "two fields" else None
        make = partial(DurationParser, last_field)
    parser = make()
    names = " and ".join(f"'{column.header}'" for column in columns)
    return Channel(
        lambda chunk: parser(_texts(chunk, *columns)),
        f"{names} as a {'date, counted from the first row' if kind == 'date' else 'duration'}",
        make()(_texts(survey.chunk, *columns)),
    )


def _from_serial_dates(days: Channel) -> Channel:
    """Count days since an epoch from the first row, as other dates are."""
    first_s = days.first[np.isfinite(days.first)][0]
    # So many days leave a float no finer digits.
    return Channel(
        lambda chunk: (days.read(chunk) - first_s).round(3),
        f"{days.label}, counted from the first row",
        days.first - first_s,
    )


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
    size, step = typical(numbers), typical(np.diff(numbers))
    # Unix time between 2001 and 2286, in a finer unit.
    for symbol, low in (("ms", 1e12), ("us", 1e15), ("ns", 1e18)):
        if low < size < 10 * low:
            return symbol
    # Days since 1900 in a spreadsheet, or since year 0 in MATLAB, between 1995 and 2065.
    # Seconds may be of that size too, but would then come faster than a battery is logged.
    longest_step_s = 3600 if "date" in candidate.header.lower() else 300
    in_range = 35e3 < size < 60e3 or 729e3 < size < 754e3
    is_fine = (np.abs(numbers - numbers.round(3)) > 1e-7).mean() > 0.5
    return "d" if in_range and is_fine and step * DAY_S <= longest_step_s + 1 else None


def _unit_by_dates(numbers: Floats, dated_s: Floats) -> str | None:
    # Many short spans, so that a pause of the test spoils few of them.
    lag = max(len(dated_s) // 4, 1)
    spans, spans_s = (values[lag:] - values[:-lag] for values in (numbers[: len(dated_s)], dated_s))
    usable = (spans > 0) & np.isfinite(spans_s)
    ratio = np.median(spans_s[usable] / spans[usable]) if usable.any() else 0
    return next((unit.symbol for unit in UNITS["time"] if 0.8 < ratio / unit.scale < 1.25), None)
