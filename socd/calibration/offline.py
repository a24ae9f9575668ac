"""Run the estimator over a log, with a row out for each row in."""

from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from socd.calibration.offline_text import format_rows
from socd.pack.estimator import PackEstimator
from socd_drivers.logs.log import Floats
from socd_drivers.logs.part import Block
from socd_drivers.logs.report import Report
from socd_drivers.logs.writer import TIME_DIGITS

Columns = dict[str, Floats]

# After time_s. Scripts may count on the order, so new columns go at the end.
COLUMNS = (
    *("soc", "soc_std", "display_soc", "soc_spread", "remaining_ah", "remaining_wh"),
    *("capacity_ah", "capacity_std_ah", "soh", "current_offset_a", "current_a", "voltage_v"),
)


def estimate_blocks(estimator: PackEstimator, blocks: Iterable[Block]) -> Iterator[Columns]:
    """The estimates beside the readings. A row without an estimate of its own holds NaN."""
    for block in blocks:
        log = block.log
        pack_v = log.pack_voltage_v
        readings = (log.time_s, log.current_a, log.cell_voltages_v, log.temperature_c)
        results = estimator.run(*readings, np.nan if pack_v is None else pack_v)
        results |= {"current_a": log.current_a, "voltage_v": log.voltage_v}
        columns = {"time_s": block.all_time_s} | {name: results[name] for name in COLUMNS}
        if not block.kept.all():
            for name in COLUMNS:
                columns[name] = np.full(len(block.kept), np.nan)
                columns[name][block.kept] = results[name]
        yield columns


def write_estimates(file: IO[bytes], blocks: Iterable[Columns]) -> int:
    """Write CSV, and return how many rows have an estimate."""
    estimated = 0
    for index, columns in enumerate(blocks):
        if index == 0:
            file.write(",".join(columns).encode() + b"\n")
        digits = [TIME_DIGITS] + [6] * (len(columns) - 1)
        file.write(format_rows(np.column_stack(list(columns.values())), digits))
        estimated += int(np.isfinite(columns["soc"]).sum())
    return estimated


def warn_of_doubts(report: Report, estimator: PackEstimator) -> None:
    """Say what the estimator could not use."""
    for reason, count in estimator.rejected.items():
        if count:
            report.warn(f"the estimator rejected {count} reading(s): {reason}")
    if report.longest_step_s > estimator.max_gap_s:
        report.warn(
            f"counted no charge over gaps of up to {report.longest_step_s:.6g} s; "
            "if the current held through them, raise --max-gap-s"
        )
