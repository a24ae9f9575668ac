"""The tables of one or several files, each surveyed and in the shape of rows."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
from msgspec import structs

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.meanings import VOLTAGES
from socd_drivers.logs.headers.required import is_long, lacking, no_table_error
from socd_drivers.logs.headers.roles import Roles, has_columns
from socd_drivers.logs.merging.batteries import one_battery
from socd_drivers.logs.merging.held_rows import HeldRows
from socd_drivers.logs.merging.series import GATHERED, Gathering, has_own_times
from socd_drivers.logs.merging.timeline import Timeline
from socd_drivers.logs.options import NO_COLUMN, LogOptions
from socd_drivers.logs.report import Report
from socd_drivers.logs.survey.first_rows import Survey
from socd_drivers.logs.survey.time_column import Clock, choose_time
from socd_drivers.logs.table import Chunk, Table
from socd_drivers.logs.values.dates import ambiguous_order

# Gives a file's format in words, and its tables.
Opener = Callable[[Path, LogOptions], AbstractContextManager[tuple[str, list[Table]]]]
# Every header fits these, so that a table needs only a time.
_ANY_READINGS = {"current": "*", "voltage": "*"}


@dataclass(frozen=True, slots=True)
class Sheet:
    """A table whose first rows have been surveyed. Its chunks start with those rows."""

    table: Table
    survey: Survey
    clock: Clock
    # Its share of all that is to be read.
    share: float = 1.0
    # It comes from the next of several files, and their times say where it stands.
    may_overlap: bool = False


class Sheets:
    """Files that each hold a whole log follow each other in time. Others are read side by side."""

    def __init__(
        self, paths: Sequence[Path], options: LogOptions, opener: Opener, report: Report
    ) -> None:
        self._paths, self._options, self._opener, self._report = paths, options, opener, report
        self.timeline = Timeline(report)
        # The file that is being read, to be named in an error.
        self.where = report.path

    def __iter__(self) -> Iterator[Sheet]:
        paths = self._in_order() if self._paths[1:] else self._paths
        if not paths:
            yield self._gathered(self._fragments(self._paths))
        for path in paths:
            with self._open(path, self._options) as tables:
                for table in tables:
                    if sheet := self._surveyed(table, self._options):
                        if has_own_times(sheet.survey):
                            sheet = self._gathered(iter([(sheet, path)]))
                        overlap = len(paths) > 1 and len(sheet.clock.origins_s) == 1
                        yield replace(
                            sheet, share=1 / len(tables) / len(paths), may_overlap=overlap
                        )

    @contextmanager
    def _open(self, path: Path, options: LogOptions) -> Iterator[list[Table]]:
        self.where = str(path)
        with self._opener(path, options) as (name, tables):
            self._report.format = self._report.format or name
            if self._paths[1:]:
                tables = [replace(each, name=f"{path} {each.name}".strip()) for each in tables]
            yield tables
        self.where = self._report.path

    def _in_order(self) -> list[Path]:
        """The files by their first dates, or none if any lacks a reading or needs gathering."""
        starts = {}
        probe = Sheets(self._paths, self._options, self._opener, Report(""))
        for path in self._paths:
            self.where = str(path)
            if not path.is_file() and path.exists():
                raise InputError("a pipe can only be read alone")
            for sheet, _ in probe._fragments([path]):
                if lacking(sheet.table.headers, self._options) or has_own_times(sheet.survey):
                    return []
                origin_s = sheet.clock.origins_s[0] if sheet.clock.origins_s else np.nan
                starts[path] = origin_s + np.nanmin(sheet.clock.first)
                break
        dated = np.isfinite(list(starts.values())).all()
        return sorted(starts, key=starts.__getitem__) if dated else list(starts)

    def _fragments(self, paths: Sequence[Path]) -> Iterator[tuple[Sheet, Path]]:
        """Tables that need have no more than a time."""
        anything = _with_columns(self._options, _own_columns(self._options) | _ANY_READINGS)
        for path in paths:
            with ExitStack() as stack:
                try:
                    tables = stack.enter_context(self._open(path, self._options))
                except InputError:
                    tables = stack.enter_context(self._open(path, anything))
                for table in tables:
                    if sheet := self._surveyed(table, _as_far_as_they_fit(self._options, table)):
                        if len(sheet.clock.origins_s) > 1:
                            raise ambiguous_order("its dates")
                        yield sheet, path

    def _surveyed(self, table: Table, options: LogOptions) -> Sheet | None:
        self._report.start_part(table.name)
        for name in table.passed_over:
            self._report.warn(f"passed over a sheet with other columns; --part '{name}' reads it")
        chunks = table.chunks
        if is_long(table.headers, options):
            options = _with_columns(options, _own_columns(options))
        else:
            chunks = one_battery(chunks, Roles(table.headers, options))
        chunks = self._with_faults_noted(chunks)
        if (first := next(chunks, None)) is None:
            return None
        survey = Survey(table, first, options)
        return Sheet(replace(table, chunks=chain([first], chunks)), survey, choose_time(survey))

    def _with_faults_noted(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            for reason, lines in chunk.skipped.items():
                self._report.note(reason, lines)
            self._report.note("fewer fields than the others", chunk.short, kept=True)
            if len(chunk.lines):
                yield chunk

    def _gathered(self, fragments: Iterator[tuple[Sheet, Path]]) -> Sheet:
        """Gather the readings of tables, and make one table of them."""
        gathering = Gathering(self._report, self.timeline)
        columns = {role: name for role, name in self._options.columns.items() if role in GATHERED}
        last = None
        for last, path in fragments:
            gathering.add(last.survey, last.clock, last.table.chunks, path.stem)
            # A position means nothing in the new table.
            for role, wanted in columns.items():
                if wanted[:1].isdecimal() and last.survey.is_named(role):
                    columns[role] = ",".join(item.header for item in last.survey.candidates(role))
        series = gathering.series()
        if last is None or not series:
            raise InputError("it has a header but no readings")
        headers = [last.table.headers[last.clock.columns[-1]], *series]
        options = _with_columns(self._options, columns | {"time": "1"})
        if lacking(headers, options):
            raise no_table_error([headers], options)
        roles, listed = Roles(headers, options), list(series.values())
        if options.battery and not any(map(roles.is_ours, series)):
            raise InputError(
                f"--battery: there is no '{options.battery}' among {', '.join(series)}"
            )
        voltage = next(item for role in VOLTAGES for item in roles.candidates(role))
        flow = [roles.candidates(role)[0].header for role in roles.flow()]
        for name in flow:
            if count := np.isnan(series[name].values).sum():
                self._report.warn(f"'{name}' was unavailable {count} time(s), which leaves gaps")
        held = HeldRows(listed, [series[name] for name in flow], series[voltage.header])
        zero_s = float(held.time_s[0]) if last.clock.counts_from_first else 0.0
        if self._report.origin_s is not None:
            self._report.origin_s += zero_s
        chunks = held.chunks(zero_s)
        first = next(chunks)
        table = Table(last.table.format, headers, chain([first], chunks), last.table.name)
        self._report.format += ", each value held until it changes"
        self._report.place = "row {} of those made from it"
        clock = replace(
            last.clock,
            read=lambda chunk: np.asarray(chunk.column(0)),
            first=np.asarray(first.column(0)),
            origins_s=(),
            stated=last.clock.stated or bool(last.clock.origins_s),
            counts_from_first=False,
            local=False,
            newest_first=False,
            of_step=False,
        )
        return Sheet(table, Survey(table, first, options), clock)


def _with_columns(options: LogOptions, columns: dict[str, str]) -> LogOptions:
    return structs.replace(options, columns=columns)


def _own_columns(options: LogOptions) -> dict[str, str]:
    """Those that a table must have itself, as they are not gathered from others."""
    return {role: wanted for role, wanted in options.columns.items() if role not in GATHERED}


def _as_far_as_they_fit(options: LogOptions, table: Table) -> LogOptions:
    """The options without the readings and the battery that other files may hold."""
    here = {
        role: wanted
        for role, wanted in options.columns.items()
        if wanted == NO_COLUMN or has_columns(wanted, table.headers)
    }
    options = _with_columns(options, here | _own_columns(options))
    has_batteries = Roles(table.headers, options).candidates("battery")
    return options if has_batteries else structs.replace(options, battery=None)
