"""Turn one table into blocks of rows in socd's units and sign."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.meanings import missing_roles
from socd_drivers.logs.headers.units import fold
from socd_drivers.logs.limits import check_held
from socd_drivers.logs.log import Floats, Log, Mask
from socd_drivers.logs.merging.batteries import MixtureCheck
from socd_drivers.logs.merging.sheets import Sheet
from socd_drivers.logs.merging.timeline import Timeline
from socd_drivers.logs.order import BACKWARD, NO_CURRENT, NO_TIME, OVERLAP, screen_times
from socd_drivers.logs.report import Report
from socd_drivers.logs.rows.counter import ChargeCounter, counted_directions
from socd_drivers.logs.rows.plausibility import ChargeCheck, check_time_step
from socd_drivers.logs.rows.sign import (
    AS_WRITTEN,
    UNSIGNED,
    Signer,
    VoltageResponse,
    judge_sign,
    onset_ohms,
    voltage_directions,
)
from socd_drivers.logs.survey.first_rows import Channel
from socd_drivers.logs.survey.layout import find_layout
from socd_drivers.logs.table import Chunk, Lines

# How far to read ahead for steps of the current that show its sign.
_LOOK_AHEAD_BYTES = 2**24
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
    spent_ah: Floats
    progress: float

    @property
    def size_bytes(self) -> int:
        return self.log.cell_voltages_v.nbytes + 10 * self.lines.nbytes

    def __getitem__(self, rows: slice | Mask) -> "_Parsed":
        witnesses = self.directions[rows], self.counters_ah[rows], self.spent_ah[rows]
        return _Parsed(self.log[rows], self.lines[rows], *witnesses, self.progress)


@dataclass
class Shared:
    """What the parts of a log have in common."""

    report: Report
    timeline: Timeline
    signer: Signer
    # The voltage may yet decide the sign.
    may_judge: bool
    response: VoltageResponse = field(default_factory=VoltageResponse)
    # The battery's resistance, where the voltage gives each row its direction.
    ohms: float | None = None
    latest_s: float = -np.inf
    # Rows with a current, to which a column of states was to give a direction and gave none.
    undirected_rows: int = 0


class PartReader:
    """Parses each chunk, places it in time, drops its faulty rows and signs the rest."""

    def __init__(self, sheet: Sheet, shared: Shared) -> None:
        self._table, self._options = sheet.table, sheet.survey.options
        self._shared, self._report, self._signer = shared, shared.report, shared.signer
        self._layout = layout = find_layout(sheet.survey, sheet.clock, shared.report.warn)
        check_time_step(layout, shared.report.warn)
        self._charge_check = ChargeCheck(layout, shared.report.warn)
        columns = sheet.survey.candidates("battery") if self._options.battery is None else []
        self._mixtures = list(map(MixtureCheck, columns))
        self._covered_s = shared.latest_s if sheet.may_overlap else -np.inf
        self._last: Log | None = None

    def blocks(self) -> Iterator[Block]:
        layout = self._layout
        self._report.columns = self._report.columns or layout.labels()
        counter = ChargeCounter(len(layout.counters)) if layout.counters else None
        parsed: Iterator[_Parsed] = map(self._parse, self._table.chunks)
        if layout.time.newest_first:
            parsed = _turned_over(parsed)
        parsed = self._with_sign_judged(map(self._placed, parsed))
        for rows, following in pairwise(chain(parsed, [None])):
            assert rows is not None
            kept = self._screen(rows, following.log.time_s if following else np.empty(0))
            yield Block(self._finish(rows, kept, counter), rows.log.time_s, kept, rows.progress)

    def _parse(self, chunk: Chunk) -> _Parsed:
        def read(channel: Channel | None, missing: float | None = None) -> Floats:
            if channel:
                return channel.read(chunk)
            return np.full(len(chunk.lines), np.nan if missing is None else missing)

        def stack(channels: list[Channel]) -> Floats:
            return np.array(list(map(read, channels))).reshape(-1, len(chunk.lines)).T

        layout = self._layout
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
            bms_soc=read(layout.bms_soc) if layout.bms_soc else None,
        )
        for mixture in self._mixtures:
            mixture.check(chunk, -log.time_s if layout.time.newest_first else log.time_s)
        witnesses = read(layout.state), stack(layout.counters), read(layout.spent)
        parsed = _Parsed(log, chunk.lines, *witnesses, chunk.progress)
        is_row = np.isfinite(log.time_s) | np.isfinite(log.current_a)
        if is_row.all():
            return parsed
        self._note_non_rows(chunk, ~is_row)
        return parsed[is_row]

    def _placed(self, rows: _Parsed) -> _Parsed:
        time_s = self._shared.timeline.place(rows.log.time_s, self._layout.time)
        return replace(rows, log=replace(rows.log, time_s=time_s))

    def _with_sign_judged(self, parsed: Iterator[_Parsed]) -> Iterator[_Parsed]:
        """Where nothing in the file states the sign, let its first rows' voltage decide."""
        layout, shared = self._layout, self._shared
        witnessed = layout.state or len(layout.counters) == 2
        judging = shared.may_judge and not layout.sign_is_stated
        shared.may_judge = False
        unsigned = self._signer.fixed == UNSIGNED and shared.ohms is None
        if witnessed or not (judging or unsigned):
            return parsed
        head = []
        for rows in parsed:
            head.append(rows)
            if sum(each.size_bytes for each in head) > _LOOK_AHEAD_BYTES:
                break
        log = Log.join([rows.log for rows in head])
        sound = np.isfinite(log.time_s) & np.isfinite(log.current_a)
        log, spent_ah = log[sound], np.concatenate([rows.spent_ah for rows in head])[sound]
        if judging and (sign := judge_sign(log, spent_ah)) not in (None, AS_WRITTEN):
            self._signer.fixed = sign
            self._report.warn(f"its readings show that {sign}; --current-sign overrules that")
        if self._signer.fixed == UNSIGNED:
            if not len(ohms := onset_ohms(log)):
                raise InputError(
                    "its current never starts from rest, so the voltage cannot show its "
                    "direction: add --column state=HEADER"
                )
            shared.ohms = float(np.median(np.abs(ohms)))
        return chain(head, parsed)

    def _note_non_rows(self, chunk: Chunk, rows: Mask) -> None:
        """Count notes and totals, pass over empty rows, and stop at a header that differs."""
        headers = self._table.headers
        filled = chunk.filled_rows(rows, len(headers))
        for line, cells in filled.items():
            pairs = zip(map(fold, cells), map(fold, headers), strict=True)
            if not missing_roles(cells) and any(new.lstrip("~#u") not in old for new, old in pairs):
                raise InputError(f"line {line} starts another table: split the file there")
        self._report.note("neither time nor current", list(filled))

    def _screen(self, rows: _Parsed, following_s: Floats) -> Mask:
        log, note = rows.log, self._report.note
        note(NO_TIME, rows.lines[np.isnan(log.time_s)])
        note(NO_CURRENT, rows.lines[np.isnan(log.current_a)])
        kept: Mask = np.isfinite(log.time_s) & np.isfinite(log.current_a)
        covered = kept & (log.time_s <= self._covered_s)
        note(OVERLAP, rows.lines[covered])
        kept &= ~covered
        sound = np.flatnonzero(kept)
        latest_s = self._last.time_s[0] if self._last else -np.inf
        faults = screen_times(log.time_s[sound], latest_s, following_s[np.isfinite(following_s)])
        for reason, faulty in faults.items():
            note(reason, rows.lines[sound[faulty]])
            kept[sound[faulty]] = False
        if self._layout.time.of_step and faults[BACKWARD].any():
            raise InputError(
                f"its only time, {self._layout.time.label}, restarts in line "
                f"{rows.lines[sound[faults[BACKWARD]]][0]}: export the test time too"
            )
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
        if (ohms := self._shared.ohms) is not None:
            with_last = Log.join([self._last, log]) if self._last else log
            directions = voltage_directions(with_last, ohms)[-len(log) :]
        log = replace(log, current_a=self._signer.apply(log.current_a, directions))
        unsure = np.isnan(directions) & (log.current_a != 0)
        if self._layout.state and not self._layout.sign_is_stated:
            self._shared.undirected_rows += int(unsure.sum())
        if self._signer.convention == UNSIGNED and not counter and ohms is None:
            self._report.note(_NO_DIRECTION, rows.lines[kept][unsure], kept=True)
        if counter:
            log = replace(log, charge_ah=counter.total(moved_ah, log.current_a))
        with_last = Log.join([self._last, log]) if self._last else log
        self._report.rows += len(log)
        self._report.add_intervals(with_last)
        self._shared.response.add(with_last)
        self._charge_check.add(with_last)
        self._last, self._shared.latest_s = log[-1:], log.time_s[-1]
        return log


def _turned_over(parsed: Iterator[_Parsed]) -> Iterator[_Parsed]:
    held, size_bytes = [], 0
    for rows in parsed:
        held.append(rows)
        check_held(size_bytes := size_bytes + rows.size_bytes)
    while held:
        rows = held.pop()[::-1]
        yield replace(rows, progress=1 - rows.progress)
