"""Open a log, and read it whole, by parts or in blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby
from os import PathLike
from pathlib import Path

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.formats.detect import open_tables
from socd_drivers.logs.gaps import longest_gap_s
from socd_drivers.logs.limits import OUT_OF_MEMORY
from socd_drivers.logs.log import Log
from socd_drivers.logs.merging.sheets import Opener, Sheets
from socd_drivers.logs.options import DEFAULT_OPTIONS, LogOptions
from socd_drivers.logs.part import Block, PartReader, Shared
from socd_drivers.logs.report import Report
from socd_drivers.logs.rows.plausibility import check_rows_kept
from socd_drivers.logs.rows.sign import AS_WRITTEN, INVERTED, UNSIGNED, Signer
from socd_drivers.logs.survey.first_rows import typical
from socd_drivers.logs.survey.voltage_columns import cells_in_pack

# Cyclers leave minutes between rows under a steady load, but not this long.
_CONVENTIONS = {
    None: None,
    "charge-positive": AS_WRITTEN,
    "discharge-positive": INVERTED,
    "unsigned": UNSIGNED,
}
# One file, or several of one battery.
Paths = str | Path | Sequence[str | Path]


class LogReader:
    """A log whose first rows have been read, so that most mistakes show on opening it.

    Each pass over it starts at the top, with a new `report`. Warnings also go to `logging`.
    """

    def __init__(
        self,
        path: Paths,
        options: LogOptions = DEFAULT_OPTIONS,
        *,
        opener: Opener = open_tables,
        judge_sign: bool = True,
    ) -> None:
        """Without `judge_sign`, the voltage does not decide the current's sign."""
        self._paths = [Path(path)] if isinstance(path, str | PathLike) else list(map(Path, path))
        if not self._paths:
            raise InputError("no log was given")
        self.path, self._options = self._paths[0], options
        self._opener, self._judge_sign = opener, judge_sign
        more = f" and {len(self._paths) - 1} more" if self._paths[1:] else ""
        self.report = Report(f"{self.path}{more}")
        blocks = self._read()
        head = [next(blocks)]
        while not len(head[-1].log):
            head.append(next(blocks))
        # The first rows that were kept, which show what the log holds.
        self.first = head[-1].log
        # Over a longer step, the current is unknown.
        self.max_gap_s = longest_gap_s(self.report.step_s)
        self._opened: Iterator[Block] | None = chain(head, blocks)

    def count_series(self, series: int | None) -> int:
        """The number of cells in series, from the log or as the user gives it."""
        cells = self.first.cell_voltages_v.shape[1]
        if series is None and not cells:
            volts = typical(np.asarray(self.first.pack_voltage_v))
            raise InputError(
                f"{self.path}: it has only a pack's voltage, of about {volts:.1f} V: "
                "give the number of cells with --series"
            )
        implied = cells_in_pack(self.first.cell_voltages_v, self.first.pack_voltage_v)
        if series is None and implied:
            raise InputError(
                f"{self.path}: it has {cells} cell(s), but its pack's voltage is that of "
                f"{implied:.1f}: give the number of cells with --series"
            )
        if series is not None and series < cells:
            raise InputError(f"{self.path}: it has {cells} cells, but --series says {series}")
        if series is not None and 0 < cells < series:
            self.report.warn(f"it has the voltages of only {cells} of the {series} cells")
        return series or cells

    def blocks(self) -> Iterator[Log]:
        """The rows that are kept, with the parts of the file end to end."""
        return (block.log for block in self.all_rows() if len(block.log))

    def all_rows(self) -> Iterator[Block]:
        """The same, each block with the place and time of the rows that were dropped."""
        last: Log | None = None
        shift_s = shift_ah = 0.0
        for block in self._pass():
            log = block.log
            if last and len(log) and log.part != last.part:
                shift_s = self._shift_s(last, log, shift_s)
                shift_ah = 0.0 if last.charge_ah is None else last.charge_ah[-1]
            charge_ah = None if log.charge_ah is None else log.charge_ah + shift_ah
            log = replace(log, time_s=log.time_s + shift_s, charge_ah=charge_ah)
            last = log or last
            yield replace(block, log=log, all_time_s=block.all_time_s + shift_s)

    def parts(self) -> list[Log]:
        """Each sheet or struct on its own clock, with its counter from zero."""
        logs = (block.log for block in self._pass() if len(block.log))
        return [Log.join(list(part)) for _, part in groupby(logs, lambda log: log.part)]

    def _shift_s(self, last: Log, log: Log, shift_s: float) -> float:
        """What to add to a new part's time for it to follow the last one."""
        if log.cell_voltages_v.shape[1] != last.cell_voltages_v.shape[1]:
            raise InputError(
                f"{self.path}: {last.part} and {log.part} differ in cells: choose with --part"
            )
        if log.time_s[0] + shift_s > last.time_s[-1]:
            return shift_s
        hint = f"; to read one, add for example --part '{self.first.part}'"
        self.report.warn(
            "its parts have clocks of their own and were put end to end"
            + ("" if self._paths[1:] else hint)
        )
        return float(last.time_s[-1] + min(self.report.step_s, 1) - log.time_s[0])

    def _pass(self) -> Iterator[Block]:
        blocks, self._opened = self._opened, None
        if blocks is None:
            self.report = Report(self.report.path)
        return blocks or self._read()

    def _read(self) -> Iterator[Block]:
        report = self.report
        signer = Signer(_CONVENTIONS[self._options.current_sign])
        sheets = Sheets(self._paths, self._options, self._opener, report)
        shared = Shared(report, sheets.timeline, signer, self._judge_sign and not signer.fixed)
        done = 0.0
        try:
            for sheet in sheets:
                for block in PartReader(sheet, shared).blocks():
                    yield replace(block, progress=done + block.progress * sheet.share)
                done += sheet.share
            check_rows_kept(report, self._options)
            self._conclude(shared)
        except InputError as error:
            named = str(error).startswith(f"{sheets.where} ")
            raise InputError(str(error) if named else f"{sheets.where}: {error}") from error
        except OSError as error:
            raise InputError(f"{sheets.where}: {error.strerror or error}") from error
        except MemoryError as error:
            raise InputError(f"{sheets.where}: {OUT_OF_MEMORY}") from error

    def _conclude(self, shared: Shared) -> None:
        signer = shared.signer
        if self._options.current_sign:
            source = "as --current-sign says"
        elif signer.fixed:
            source = "by its readings"
        else:
            source = "by the file's state or counters" if signer.witnessed else "assumed"
        self.report.sign = f"{signer.convention} ({source})"
        if doubt := shared.response.doubt():
            if not signer.fixed and shared.undirected_rows > self.report.rows / 10:
                raise InputError(
                    f"its state gives no direction in {shared.undirected_rows} rows, and {doubt}: "
                    "add --current-sign, and for a current without a sign, --column state=none"
                )
            self.report.sign += ", but the voltage contradicts it"
            other = "discharge-positive" if signer.convention == AS_WRITTEN else "charge-positive"
            self.report.warn(
                f"the current's sign looks wrong, as {doubt}: add --current-sign {other}, "
                "or if the current has no sign, --current-sign unsigned or --column state=HEADER"
            )
        self.report.close()


def open_log(path: Paths, options: LogOptions = DEFAULT_OPTIONS) -> LogReader:
    """Open a log of any length, to be read in blocks."""
    return LogReader(path, options)


def read_log(path: Paths, options: LogOptions = DEFAULT_OPTIONS) -> Log:
    """Read a whole log into memory, with its parts end to end."""
    return Log.join(list(LogReader(path, options).blocks()))


def read_parts(path: str | Path, options: LogOptions = DEFAULT_OPTIONS) -> list[Log]:
    """Read each sheet or struct of a file as a log of its own."""
    return LogReader(path, options).parts()
