"""Turn one table into blocks of rows in socd's units and sign."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.counter import ChargeCounter, counted_directions
from socd_drivers.logs.headers import missing_roles
from socd_drivers.logs.layout import Layout, find_layout
from socd_drivers.logs.log import Floats, Log, Mask
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.order import BACKWARD, screen_times
from socd_drivers.logs.report import Report
from socd_drivers.logs.sign import UNSIGNED, Response, Signer
from socd_drivers.logs.survey import Channel, Survey
from socd_drivers.logs.table import Chunk, Lines, Table
from socd_drivers.logs.units import fold

_NO_DIRECTION = "the state gives no direction, so the last one was carried on"


@dataclass(frozen=True, slots=True)
class Block:
    """The rows that were kept, and where they stand among all the rows of readings."""

    log: Log
    # For every row, dropped or not. NaN where it cannot be read.
    all_time_s: Floats
    kept: Mask
    progress: float


@dataclass(frozen=True, slots=True)
class _Parsed:
    """Rows as the file has them, before any is screened."""

    log: Log
    lines: Lines
    directions: Floats
    counters_ah: Floats
    progress: float


class PartReader:
    """The report, the sign and the voltage's response are shared by a file's parts."""

    def __init__(
        self, table: Table, options: LogOptions, report: Report, signer: Signer, response: Response
    ) -> None:
        self._table, self._options = table, options
        self._report, self._signer, self._response = report, signer, response
        self._last: Log | None = None
        self._rows = self._backward = 0

    def blocks(self) -> Iterator[Block]:
        chunks = self._filled_chunks()
        if (first := next(chunks, None)) is None:
            return
        layout = find_layout(Survey(self._table, first, self._options), self._report.warn)
        self._report.columns = self._report.columns or layout.labels()
        for name in self._table.passed_over:
            self._report.warn(f"passed over a sheet with other columns; --part '{name}' reads it")
        counter = ChargeCounter(len(layout.counters)) if layout.counters else None
        parsed = (self._parse(layout, chunk) for chunk in chain([first], chunks))
        for rows, following in pairwise(chain(parsed, [None])):
            assert rows is not None
            kept = self._screen(rows, following.log.time_s if following else np.empty(0))
            yield Block(self._finish(rows, kept, counter), rows.log.time_s, kept, rows.progress)
        if self._backward > max(self._rows / 2, 1):
            raise InputError(
                f"its time, {layout.time.label}, goes back in {self._backward} of {self._rows} "
                "rows: if that is step time, give the test time with --column time=HEADER; "
                "else sort the rows oldest first, or split the file where its clock restarts"
            )

    def _filled_chunks(self) -> Iterator[Chunk]:
        for chunk in self._table.chunks:
            for reason, lines in chunk.skipped.items():
                self._report.note(reason, lines)
            self._report.note("fewer fields than the others", chunk.short, kept=True)
            if len(chunk.lines):
                yield chunk

    def _parse(self, layout: Layout, chunk: Chunk) -> _Parsed:
        def read(channel: Channel | None, missing: float | None = None) -> Floats:
            if channel:
                return channel.read(chunk)
            return np.full(len(chunk.lines), np.nan if missing is None else missing)

        def stack(channels: list[Channel]) -> Floats:
            return np.array(list(map(read, channels))).reshape(-1, len(chunk.lines)).T

        temperature_c = read(layout.temperature, self._options.temperature_c)
        log = Log(
            time_s=read(layout.time),
            current_a=read(layout.current),
            cell_voltages_v=stack(layout.cells),
            # Cyclers write values such as -9999 for a missing reading.
            temperature_c=np.where(np.abs(temperature_c - 50) < 200, temperature_c, np.nan),
            pack_voltage_v=read(layout.pack) if layout.pack else None,
            reference_soc=read(layout.soc) if layout.soc else None,
            part=self._table.name,
        )
        is_row = np.isfinite(log.time_s) | np.isfinite(log.current_a)
        if not is_row.all():
            self._note_non_rows(chunk, ~is_row)
        directions, counters_ah = read(layout.state)[is_row], stack(layout.counters)[is_row]
        return _Parsed(log[is_row], chunk.lines[is_row], directions, counters_ah, chunk.progress)

    def _note_non_rows(self, chunk: Chunk, rows: Mask) -> None:
        """Count notes and totals, pass over empty rows, and stop at a header that differs."""
        headers = self._table.headers
        columns = [chunk.column(index) for index in range(len(headers))]
        lines = []
        for index in np.flatnonzero(rows).tolist():
            cells = [" ".join(str(column[index]).split()) for column in columns]
            if set(cells) <= {"", "nan"}:
                continue
            lines.append(int(chunk.lines[index]))
            pairs = zip(map(fold, cells), map(fold, headers), strict=True)
            if not missing_roles(cells) and any(new.lstrip("~#u") not in old for new, old in pairs):
                raise InputError(f"line {lines[-1]} starts another table: split the file there")
        self._report.note("neither time nor current", lines)

    def _screen(self, rows: _Parsed, following_s: Floats) -> Mask:
        log, note = rows.log, self._report.note
        note("no readable time", rows.lines[np.isnan(log.time_s)])
        note("no readable current", rows.lines[np.isnan(log.current_a)])
        kept: Mask = np.isfinite(log.time_s) & np.isfinite(log.current_a)
        sound = np.flatnonzero(kept)
        latest_s = self._last.time_s[0] if self._last else -np.inf
        faults = screen_times(log.time_s[sound], latest_s, following_s[np.isfinite(following_s)])
        for reason, faulty in faults.items():
            note(reason, rows.lines[sound[faulty]])
            kept[sound[faulty]] = False
        self._rows += len(sound)
        self._backward += int(faults[BACKWARD].sum())
        blind = np.isnan(log.cell_voltages_v).all(axis=1)
        if log.pack_voltage_v is not None:
            blind &= np.isnan(log.pack_voltage_v)
        note("no readable voltage", rows.lines[kept & blind], kept=True)
        return kept

    def _finish(self, rows: _Parsed, kept: Mask, counter: ChargeCounter | None) -> Log:
        """Give the kept rows their sign and their count of charge."""
        log, directions = rows.log[kept], rows.directions[kept]
        if not len(log):
            return replace(log, charge_ah=log.time_s if counter else None)
        hours = np.diff(log.time_s, prepend=(self._last or log).time_s[0]) / 3600
        if counter:
            moved_ah = counter.moved(rows.counters_ah[kept], hours, log.current_a)
            if rows.counters_ah.shape[1] == 2:
                counted = counted_directions(moved_ah, hours, log.current_a)
                directions = np.where(np.abs(directions) == 1, directions, counted)
        log = replace(log, current_a=self._signer.apply(log.current_a, directions))
        if self._signer.convention == UNSIGNED and not counter:
            unsure = np.isnan(directions) & (log.current_a != 0)
            self._report.note(_NO_DIRECTION, rows.lines[kept][unsure], kept=True)
        if counter:
            log = replace(log, charge_ah=counter.total(moved_ah, log.current_a))
        with_last = Log.join([self._last, log]) if self._last else log
        self._report.rows += len(log)
        self._report.add_intervals(with_last)
        self._response.add(with_last)
        self._last = log[-1:]
        return log
