"""The report's figures, as its JSON has them. SOC is a fraction, and `std` is one deviation."""

from dataclasses import asdict
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from socd.outputs.band import BAND_STDS
from socd.pack.estimate import Curve, Estimate
from socd.report.trace import SURE_STD, Trace
from socd_drivers.logs.log import Floats
from socd_drivers.logs.report import Report
from socd_drivers.logs.values.dates import DAY_S

# A cell stands out if it is off from the median by this share, and by more than its band.
WEAK_SHARE, RESISTANT_SHARE = 0.1, 0.3


class LogFigures(msgspec.Struct, frozen=True):
    name: str
    rows: int
    start_s: float
    end_s: float
    # The Unix time at which those are zero. A local time counts as UTC.
    origin_unix_s: float | None
    local_time: bool
    step_s: float
    gaps: int
    gaps_s: float
    charged_ah: float
    discharged_ah: float
    full_charges: int
    lowest_soc: float
    highest_soc: float
    has_temperature: bool
    has_gauge: bool
    warnings: list[str]


class Gauge(msgspec.Struct, frozen=True):
    """The gauge's SOC less socd's, while socd was sure."""

    source: Literal["bms", "log"]
    # The median of its size.
    typical_error: float
    last_error: float
    # Where it lay furthest outside socd's band, or came nearest to that.
    worst_error: float
    worst_error_std: float
    worst_time_s: float


class Cell(msgspec.Struct, frozen=True):
    # From 1.
    number: int
    soc: float
    soc_std: float
    capacity_ah: float
    capacity_std_ah: float
    # As a multiple of the median cell's.
    resistance_ratio: float
    resistance_ratio_std: float
    weak: bool
    high_resistance: bool
    suspect: bool


class Balance(msgspec.Struct, frozen=True):
    """The cells' numbers, and what the pack loses since they are not full together."""

    weakest_cell: int
    emptiest_cell: int
    fullest_cell: int
    soc_spread: float
    lost_ah: float


class Figures(msgspec.Struct, frozen=True, kw_only=True):
    """The battery at the end of its log."""

    format: int = 1
    log: LogFigures
    profile: str
    cell_count: int
    soc: float
    soc_std: float
    rated_ah: float
    capacity_ah: float
    capacity_std_ah: float
    current_offset_a: float
    current_offset_std_a: float
    offset_points_per_day: float
    offset_points_per_day_std: float
    learning: bool
    advice: str | None
    profile_misfit: bool
    current_sign_suspect: bool
    gauge: Gauge | None
    # Only those whose voltage the log has, and none unless that is two or more.
    cells: list[Cell]
    balance: Balance | None
    curve: dict[str, list[float]]


def gather(
    trace: Trace, last: Estimate, curve: Curve, reading: Report, profile: str, rated_ah: float
) -> Figures:
    means = trace.means()
    points_per_day = 100 * DAY_S / 3600 / max(last.capacity_ah, rated_ah / 100)
    cells = _cells(last, np.flatnonzero(trace.heard).tolist())
    return Figures(
        log=_log(trace, reading, means),
        profile=profile,
        cell_count=last.cell_count,
        soc=last.soc,
        soc_std=last.soc_std,
        rated_ah=rated_ah,
        capacity_ah=last.capacity_ah,
        capacity_std_ah=last.capacity_std_ah,
        current_offset_a=last.current_offset_a,
        current_offset_std_a=last.current_offset_std_a,
        offset_points_per_day=last.current_offset_a * points_per_day,
        offset_points_per_day_std=last.current_offset_std_a * points_per_day,
        learning=last.learning,
        advice=last.advice,
        profile_misfit=last.profile_misfit,
        current_sign_suspect=last.current_sign_suspect,
        gauge=_gauge(means, trace.gauge_is_bms),
        cells=cells,
        balance=_balance(cells, last) if cells else None,
        curve={name: values.tolist() for name, values in asdict(curve).items()},
    )


def _log(trace: Trace, reading: Report, means: dict[str, Floats]) -> LogFigures:
    # A first guess from the voltage says nothing of how far the battery was used.
    soc = means["soc"][means["soc_std"] <= 2 * max(np.median(means["soc_std"]), SURE_STD)]
    return LogFigures(
        name=Path(reading.path).name,
        rows=reading.rows,
        start_s=trace.start_s,
        end_s=trace.end_s,
        origin_unix_s=reading.origin_s,
        local_time=reading.local_time,
        step_s=reading.step_s,
        gaps=trace.gaps,
        gaps_s=trace.gaps_s,
        charged_ah=trace.charged_ah,
        discharged_ah=trace.discharged_ah,
        full_charges=trace.full_charges,
        lowest_soc=float(soc.min()),
        highest_soc=float(soc.max()),
        has_temperature=trace.has_temperature,
        has_gauge=bool(np.isfinite(means["gauge"]).any()),
        warnings=reading.warnings,
    )


def _gauge(means: dict[str, Floats], is_bms: bool) -> Gauge | None:
    read = np.isfinite(means["gauge"]) & (means["soc_std"] < SURE_STD)
    if not read.any():
        return None
    errors, stds = (means["gauge"] - means["soc"])[read], means["soc_std"][read]
    worst = (np.abs(errors) - BAND_STDS * stds).argmax()
    return Gauge(
        source="bms" if is_bms else "log",
        typical_error=float(np.median(np.abs(errors))),
        last_error=float(errors[-1]),
        worst_error=float(errors[worst]),
        worst_error_std=float(stds[worst]),
        worst_time_s=float(means["time_s"][read][worst]),
    )


def _cells(last: Estimate, heard: list[int]) -> list[Cell]:
    if len(heard) < 2:
        return []
    each = last.cells
    usual_ah = np.median(each.capacity_ah[heard])
    usual_ratio = np.median(each.resistance_ratio[heard])
    ratio, ratio_std = each.resistance_ratio / usual_ratio, each.resistance_ratio_std / usual_ratio
    least_ah = usual_ah - np.maximum(WEAK_SHARE * usual_ah, BAND_STDS * each.capacity_std_ah)
    most_ratio = 1 + np.maximum(RESISTANT_SHARE, BAND_STDS * ratio_std)
    return [
        Cell(
            number=k + 1,
            soc=float(each.soc[k]),
            soc_std=float(each.soc_std[k]),
            capacity_ah=float(each.capacity_ah[k]),
            capacity_std_ah=float(each.capacity_std_ah[k]),
            resistance_ratio=float(ratio[k]),
            resistance_ratio_std=float(ratio_std[k]),
            weak=bool(each.capacity_ah[k] < least_ah[k]),
            high_resistance=bool(ratio[k] > most_ratio[k]),
            suspect=bool(each.suspect[k]),
        )
        for k in heard
    ]


def _balance(cells: list[Cell], last: Estimate) -> Balance:
    weakest = min(cells, key=lambda cell: cell.capacity_ah)
    emptiest, *_, fullest = sorted(cells, key=lambda cell: cell.soc)
    return Balance(
        weakest_cell=weakest.number,
        emptiest_cell=emptiest.number,
        fullest_cell=fullest.number,
        soc_spread=fullest.soc - emptiest.soc,
        lost_ah=max(weakest.capacity_ah - last.capacity_ah, 0.0),
    )
