"""Run the estimator over a log, with a row out for each row in."""

from collections.abc import Iterable
from typing import IO

import numpy as np

from socd.calibration.offline_text import format_rows
from socd.outputs.band import soc_text
from socd.pack.base import Estimator
from socd.pack.estimate import ADVICE, Estimate
from socd_drivers.errors import InputError
from socd_drivers.logs.log import Floats, Log
from socd_drivers.logs.part import Block
from socd_drivers.logs.report import Report
from socd_drivers.logs.writer import TIME_DIGITS
from socd_drivers.sample import Sample

Columns = dict[str, Floats]

# After time_s. Scripts may count on the order, so new columns go at the end.
COLUMNS = (
    *("soc", "soc_std", "display_soc", "soc_spread", "remaining_ah", "remaining_wh"),
    *("capacity_ah", "capacity_std_ah", "soh", "current_offset_a", "current_a", "voltage_v"),
)


class Run:
    """One pass of an estimator over a log. Its warnings join the reader's `report`."""

    def __init__(self, estimator: Estimator, profile_name: str, report: Report) -> None:
        self.estimator, self._profile_name, self._report = estimator, profile_name, report
        self._end_s = np.nan
        self._estimated = False

    def results(self, log: Log) -> Columns:
        """All of the estimator's figures for the next rows."""
        pack_v = np.nan if log.pack_voltage_v is None else log.pack_voltage_v
        readings = (log.time_s, log.current_a, log.cell_voltages_v, log.temperature_c, pack_v)
        results = self.estimator.run(*readings)
        self._end_s = log.time_s[-1] if len(log) else self._end_s
        self._estimated = self._estimated or bool(np.isfinite(results["soc"]).any())
        return results

    def columns(self, block: Block) -> Columns:
        """The estimates beside the readings. A row without an estimate of its own holds NaN."""
        log = block.log
        results = self.results(log) | {"current_a": log.current_a, "voltage_v": log.voltage_v}
        columns = {"time_s": block.all_time_s} | {name: results[name] for name in COLUMNS}
        if not block.kept.all():
            for name in COLUMNS:
                columns[name] = np.full(len(block.kept), np.nan)
                columns[name][block.kept] = results[name]
        return columns

    def finish(self) -> Estimate:
        """Say what the estimator could not use, and give its estimate just after the last row."""
        report, estimator = self._report, self.estimator
        rejected = estimator.rejected
        # Only a single step gives each cell's figures. A moment at rest changes none of them.
        last = estimator.step(Sample(float(self._end_s) + 0.001, 0.0))
        if last is None or not self._estimated:
            raise InputError(
                f"{report.path}: no row has a voltage that fits a {self._profile_name} cell: "
                "check --cell, --series and --unit voltage=UNIT"
            )
        for reason, count in rejected.items():
            report.warn(f"the estimator rejected {count} reading(s): {reason}")
        if report.longest_step_s > estimator.max_gap_s:
            report.warn(
                f"counted no charge over gaps of up to {report.longest_step_s:.6g} s; "
                "if the current held through them, raise --max-gap-s"
            )
        return last


def write_estimates(file: IO[bytes], blocks: Iterable[Columns]) -> None:
    for index, columns in enumerate(blocks):
        if index == 0:
            file.write(",".join(columns).encode() + b"\n")
        digits = [TIME_DIGITS] + [6] * (len(columns) - 1)
        file.write(format_rows(np.column_stack(list(columns.values())), digits))


def closing_line(last: Estimate, profile_name: str) -> str:
    """Whether socd was still learning, what would help, and whether a lab profile did not fit."""
    said = [f"At the end: {soc_text(last.soc, last.soc_std)}."]
    said.append("socd was still learning." if last.learning else "socd had learned this battery.")
    if last.advice:
        said.append(ADVICE[last.advice])
    if last.profile_misfit:
        said.append(f"The profile {profile_name} did not fit, so socd went by what it learned.")
    return " ".join(said)
