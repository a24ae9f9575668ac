"""Gather readings that have times of their own: from long tables, sparse ones or several files."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.meanings import READINGS, meanings
from socd_drivers.logs.headers.required import is_long
from socd_drivers.logs.headers.units import UNITS, Unit, find_unit
from socd_drivers.logs.limits import check_columns, check_held
from socd_drivers.logs.log import Floats
from socd_drivers.logs.merging.batteries import names_in
from socd_drivers.logs.merging.timeline import Timeline
from socd_drivers.logs.order import NO_TIME
from socd_drivers.logs.report import Report
from socd_drivers.logs.survey.first_rows import Survey
from socd_drivers.logs.survey.time_column import Clock
from socd_drivers.logs.table import Chunk, Column
from socd_drivers.logs.values.numbers import NumberParser

# The roles that a gathered reading may have.
GATHERED = (*READINGS, "soc")
_EMPTY = ("", "null", "undefined", "nan", "-")
# In a long table, these say what a value is: the columns' headers and their texts.
_Key = tuple[tuple[str, str], ...]


@dataclass(frozen=True, slots=True)
class Series:
    """Readings in rising time. NaN says that the sensor had none from then on."""

    time_s: Floats
    values: Floats


def has_own_times(survey: Survey) -> bool:
    """Whether a table is long, or has some reading mostly in rows without a current."""
    if is_long(survey.headers, survey.options):
        return True

    def filled(role: str) -> list[Floats]:
        columns = (survey.chunk.column(item.index) for item in survey.candidates(role)[:1])
        return [survey.parser(column)(column) for column in columns]

    flow = [values for role in survey.flow() for values in filled(role)]
    if not flow or not (without_flow := np.asarray(np.isnan(flow).all(axis=0))).any():
        return False
    others = (
        values for role in ("pack", "voltage", "cells", "temperature") for values in filled(role)
    )
    return any(
        (read := np.isfinite(values)).any() and without_flow[read].mean() > 0.5 for values in others
    )


class Gathering:
    """Holds every reading in memory, as a file may list one quantity after another."""

    def __init__(self, report: Report, timeline: Timeline) -> None:
        self._report, self._timeline = report, timeline
        self._pieces: dict[str, list[tuple[Floats, Floats]]] = defaultdict(list)
        self._bytes = 0

    def add(self, survey: Survey, clock: Clock, chunks: Iterator[Chunk], file_name: str) -> None:
        if is_long(survey.headers, survey.options):
            self._add_long(survey, clock, chunks)
        else:
            self._add_wide(survey, clock, chunks, file_name)

    def series(self) -> dict[str, Series]:
        """By name, less those that hold no numbers."""
        found = {}
        for name in list(self._pieces):
            time_s, values = map(np.concatenate, zip(*self._pieces.pop(name), strict=True))
            order = np.argsort(time_s, kind="stable")
            time_s, values = time_s[order], values[order]
            last = np.append(np.diff(time_s) > 0, True)[: len(time_s)]
            clashes = ~last[:-1] & (np.abs(np.diff(values)) > 0)
            if clashes.sum() > len(time_s) / 4 and meanings(name).keys() & GATHERED:
                raise InputError(
                    f"'{name}' has two values at most of its times: if they are of several "
                    "batteries, list the columns that tell them apart, as in --column name=A,B"
                )
            if np.isfinite(values[last]).any():
                found[name] = Series(time_s[last], values[last])
        return found

    def _times(self, survey: Survey, clock: Clock, chunk: Chunk, *, in_order: bool) -> Floats:
        in_order = in_order and not clock.newest_first
        time_s = self._timeline.place(clock.read(chunk), clock, in_order=in_order)
        self._report.note(NO_TIME, list(chunk.filled_rows(np.isnan(time_s), len(survey.headers))))
        return time_s

    def _hold(self, time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
        self._bytes += time_s.nbytes + values.nbytes
        check_held(self._bytes)
        return time_s, values

    def _add_wide(
        self, survey: Survey, clock: Clock, chunks: Iterator[Chunk], file_name: str
    ) -> None:
        """An empty field is no reading. A lone column without a meaning has its file's name."""
        names = {
            index: header
            for index, header in enumerate(survey.headers)
            if index not in clock.columns
            and (meanings(header).keys() & GATHERED or survey.role_of(index) in GATHERED)
        }
        rest = [at for at, name in enumerate(survey.headers) if name and at not in clock.columns]
        if len(rest) == 1 and not names:
            names = {rest[0]: file_name}
        if not names:
            raise InputError("it has no reading that socd knows: add --column ROLE=HEADER")
        if len(set(names.values())) < len(names):
            raise InputError("two of its columns have the same header: rename one")
        readers = {at: _ValueReader(survey.parser(survey.chunk.column(at))) for at in names}
        for chunk in chunks:
            time_s = self._times(survey, clock, chunk, in_order=True)
            for index, reader in readers.items():
                values = reader(column := chunk.column(index))
                if isinstance(column, list):
                    odd = [
                        at
                        for at in np.flatnonzero(np.isnan(values))
                        if column[at].strip() not in _EMPTY
                    ]
                    self._report.note("a value that is no number", chunk.lines[odd])
                rows = np.isfinite(time_s) & np.isfinite(values)
                name = reader.with_unit(names[index])
                self._pieces[name].append(self._hold(time_s[rows], values[rows]))

    def _add_long(self, survey: Survey, clock: Clock, chunks: Iterator[Chunk]) -> None:
        values = [item.index for item in survey.candidates("value")[:1]]
        tags = _tag_columns(survey, {*values, *clock.columns})
        if not (values and tags):
            raise InputError(
                "it needs a column of names and one of values beside its time: "
                "add --column name=HEADER --column value=HEADER"
            )
        codes: dict[tuple[str, ...], int] = defaultdict(count().__next__)
        readers: dict[int, _ValueReader] = {}
        pieces: dict[int, list[tuple[Floats, Floats]]] = defaultdict(list)
        take_turns = None
        for chunk in chunks:
            keys = zip(*(_texts(chunk.column(index)) for index in tags), strict=True)
            row_codes = np.fromiter(map(codes.__getitem__, keys), int, len(chunk.lines))
            check_columns(len(codes))
            if take_turns is None:
                take_turns = int(np.count_nonzero(np.diff(row_codes))) > 2 * len(codes)
            time_s = self._times(survey, clock, chunk, in_order=take_turns)
            column = chunk.column(values[0])
            cells = np.array(column, object) if isinstance(column, list) else column
            for code in np.unique(row_codes[np.isfinite(time_s)]).tolist():
                rows = (row_codes == code) & np.isfinite(time_s)
                own = cells[rows].tolist() if isinstance(column, list) else cells[rows]
                if code not in readers:
                    readers[code] = _ValueReader(survey.parser(own))
                pieces[code].append(self._hold(time_s[rows], readers[code](own)))
        headers = [survey.headers[index] for index in tags]
        used = {
            code: tuple(zip(headers, texts, strict=True))
            for texts, code in codes.items()
            if code in pieces
        }
        for code, name in zip(used, _names(list(used.values())), strict=True):
            self._pieces[readers[code].with_unit(name)] += pieces.pop(code)


class _ValueReader:
    """Reads values in socd's unit, where they have a unit after them."""

    def __init__(self, parser: NumberParser) -> None:
        self._parser = parser
        self._unit, self._base = _unit_in(parser.suffix)

    def __call__(self, column: Column) -> Floats:
        values = self._parser(column)
        return self._unit.to_base(values) if self._unit else values

    def with_unit(self, name: str) -> str:
        unit = self._base or self._parser.suffix
        return f"{name} [{unit}]" if unit else name


def _unit_in(text: str) -> tuple[Unit | None, str]:
    """The unit that a text spells, and the symbol of socd's own for that quantity."""
    for quantity in ("current", "voltage", "power", "temperature", "soc"):
        if unit := find_unit(quantity, text):
            return unit, UNITS[quantity][0].symbol
    return None, ""


def _texts(column: Column) -> list[str]:
    return column if isinstance(column, list) else names_in(column)


def _tag_columns(survey: Survey, others: set[int]) -> list[int]:
    """The columns that say what a value is, the telling ones first."""
    tags = [item.index for item in survey.candidates("name")]
    if not survey.is_named("name"):
        # InfluxDB marks its own columns with an underscore, and the rest are the user's tags.
        influx = "_value" in survey.headers
        tags += [
            index
            for index, header in enumerate(survey.headers)
            if re.match(r"(?i)units?(?:\b|_)", header)
            or ("battery" in meanings(header) and header.lower() != "id")
            or (influx and not re.fullmatch("_.*|result|table|", header))
        ]
    return [index for index in dict.fromkeys(tags) if index not in others]


def _names(keys: list[_Key]) -> list[str]:
    """A header for each key: the tags that differ, then the quantity, then any unit."""
    differs = [len(set(tags)) > 1 for tags in zip(*keys, strict=True)]
    names = []
    for key in keys:
        quantity, unit, device = "", "", []
        for (header, text), telling in zip(key, differs, strict=True):
            text = re.sub(r"\w+=", " ", text).strip()
            is_unit = _unit_in(text)[0] and "battery" not in meanings(header)
            if is_unit and not (text.isalpha() and len(text) == 1 and "field" in header):
                unit = text
            elif meanings(text).keys() & GATHERED:
                quantity = quantity or text
            elif (telling or len(keys) == 1) and text not in ("", "value", "sensor"):
                device.append(f"{header} {text}" if text.isdecimal() else text)
        if any(re.fullmatch(r"(?i)cell\D*\d+", tag) for tag in device):
            quantity = re.sub(r"(?i)cells?[\W_]*", "", quantity)
        name = " ".join([*device, quantity]).strip()
        names.append(f"{name} [{unit}]" if unit else name)
    return names
