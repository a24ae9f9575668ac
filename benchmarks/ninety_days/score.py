"""Runs socd and a charge counter over the days, and scores both against the truth."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from benchmarks.ninety_days.cells import RATED_AH
from benchmarks.ninety_days.materials import Array
from benchmarks.ninety_days.service import DAY_MINUTES, SENSORS, Day
from socd.pack.estimator import PackEstimator
from socd.simulation.loads import MINUTE_S

SETTLING_DAYS = 7
SOC_BAR_POINTS = 3.0
CAPACITY_BAR_PERCENT = 3.0
ESTIMATES = (
    "soc",
    "soc_std",
    "capacity_ah",
    "capacity_std_ah",
    "current_offset_a",
    "current_offset_std_a",
)


@dataclass(frozen=True)
class Trace:
    """One entry for the end of each minute."""

    true_soc: Array
    true_capacity_ah: Array
    counted_soc: Array
    soc: Array
    soc_std: Array
    capacity_ah: Array
    capacity_std_ah: Array
    current_offset_a: Array
    current_offset_std_a: Array


@dataclass(frozen=True)
class Score:
    rmse_points: float
    worst_points: float
    capacity_error_percent: float

    def misses(self) -> list[str]:
        """The bars that do not hold. A NaN holds none."""
        holds = {
            "SOC RMSE": self.rmse_points <= SOC_BAR_POINTS,
            "final capacity": abs(self.capacity_error_percent) <= CAPACITY_BAR_PERCENT,
        }
        return [bar for bar, held in holds.items() if not held]


def follow(estimator: PackEstimator, days: Iterable[Day]) -> Trace:
    """The estimator sees only the readings. The counter is also given the true starting SOC."""
    columns: dict[str, list[Array]] = defaultdict(list)
    minute_ends = slice(MINUTE_S - 1, None, MINUTE_S)
    for day in days:
        estimates = estimator.run(day.time_s, day.current_a, day.cell_voltages_v, day.temperature_c)
        for name in ESTIMATES:
            columns[name].append(estimates[name][minute_ends].copy())
        start_soc = columns["counted_soc"][-1][-1] if columns["counted_soc"] else day.true_soc[0]
        columns["counted_soc"].append(count_charge(start_soc, day.current_a))
        columns["true_soc"].append(day.true_soc)
        columns["true_capacity_ah"].append(day.true_capacity_ah)
    return Trace(**{name: np.concatenate(parts) for name, parts in columns.items()})


def count_charge(soc: float, current_a: Array) -> Array:
    """A BMS's gauge, each minute. It counts against the rating, and stops at empty and at full."""
    counted = []
    for charge_ah in current_a.reshape(-1, MINUTE_S).sum(axis=1) / 3600:
        soc = min(max(soc + charge_ah / RATED_AH, 0.0), 1.0)
        counted.append(soc)
    return np.array(counted)


def score(trace: Trace, soc: Array, final_capacity_ah: float) -> Score:
    error = _settled(soc - trace.true_soc)
    return Score(
        rmse_points=100 * float(np.sqrt(np.mean(error**2))),
        worst_points=100 * float(np.abs(error).max()),
        capacity_error_percent=100 * (final_capacity_ah / trace.true_capacity_ah[-1] - 1),
    )


def report(trace: Trace) -> tuple[str, list[str]]:
    """The table of results, and the bars that socd missed."""
    socd = score(trace, trace.soc, trace.capacity_ah[-1])
    counter = score(trace, trace.counted_soc, RATED_AH)
    coverage = np.mean(_settled(np.abs(trace.soc - trace.true_soc) <= 2 * trace.soc_std))
    lines = [
        f"{f'After day {SETTLING_DAYS}':26}{'socd':>8}{'counting':>10}{'bar':>6}",
        _row("SOC RMSE, points", socd.rmse_points, counter.rmse_points, SOC_BAR_POINTS),
        _row("Worst SOC error, points", socd.worst_points, counter.worst_points),
        _row(
            "Final capacity error, %",
            socd.capacity_error_percent,
            counter.capacity_error_percent,
            CAPACITY_BAR_PERCENT,
        ),
        "",
        f"Final capacity: {trace.capacity_ah[-1]:.1f} +- {trace.capacity_std_ah[-1]:.1f} Ah"
        f" (true {trace.true_capacity_ah[-1]:.1f}, at the start {trace.true_capacity_ah[0]:.1f})",
        f"Final offset: {trace.current_offset_a[-1]:.3f} +- {trace.current_offset_std_a[-1]:.3f} A"
        f" (true {SENSORS.current_offset_a:.3f}, outside the dead band)",
        f"The 2-sigma band holds the truth {coverage:.0%} of the time,"
        f" and averages +-{200 * _settled(trace.soc_std).mean():.1f} points",
    ]
    return "\n".join(lines), socd.misses()


def _row(label: str, socd: float, counter: float, bar: float | None = None) -> str:
    return f"{label:26}{socd:8.2f}{counter:10.2f}" + (f"{bar:6g}" if bar else "")


def _settled(per_minute: np.ndarray) -> np.ndarray:
    return per_minute[SETTLING_DAYS * DAY_MINUTES :]
