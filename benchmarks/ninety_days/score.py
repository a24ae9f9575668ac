"""Runs socd and a charge counter over the days, and scores both against the truth."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from benchmarks.ninety_days.cells import RATED_AH
from benchmarks.ninety_days.materials import Array
from benchmarks.ninety_days.service import DAY_MINUTES, Day
from socd.pack.estimator import PackEstimator
from socd.simulation.loads import MINUTE_S

SETTLING_DAYS = 7
SOC_BAR_POINTS, BAND_BAR = 2.5, 0.85
# A shunt monitor takes the pack for full above this mean voltage, under this current.
FULL_V, TAIL_A = 3.39, 4.0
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
    """After the first week. Errors are in points, and bands are two deviations."""

    rmse_points: float
    worst_points: float
    in_band: float
    band_points: float
    counter_rmse_points: float
    capacity_ah: float
    capacity_band_ah: float
    true_capacity_ah: float

    def misses(self, season: str) -> list[str]:
        """The bars that do not hold. A NaN holds none. Only the solar season bounds the error."""
        holds = {
            "SOC RMSE": season != "solar" or self.rmse_points <= SOC_BAR_POINTS,
            "SOC in band": self.in_band >= BAND_BAR,
            "capacity in band": abs(self.capacity_ah - self.true_capacity_ah)
            <= self.capacity_band_ah,
        }
        return [bar for bar, held in holds.items() if not held]

    def __str__(self) -> str:
        return (
            f"{self.rmse_points:6.2f}{self.worst_points:7.1f}{self.in_band:9.0%}"
            f"{self.band_points:6.1f}{self.counter_rmse_points:9.1f}"
            f"{self.capacity_ah:8.1f} +- {self.capacity_band_ah:4.1f}{self.true_capacity_ah:7.1f}"
        )


HEADS = "  RMSE  worst  in band  band  counter    capacity, Ah   true"


def follow(estimator: PackEstimator, days: Iterable[Day]) -> Trace:
    """The estimator sees only the readings. The counter is also given the true starting SOC."""
    columns: dict[str, list[Array]] = defaultdict(list)
    minute_ends = slice(MINUTE_S - 1, None, MINUTE_S)
    for day in days:
        estimates = estimator.run(day.time_s, day.current_a, day.cell_voltages_v, day.temperature_c)
        for name in ESTIMATES:
            columns[name].append(estimates[name][minute_ends].copy())
        start_soc = columns["counted_soc"][-1][-1] if columns["counted_soc"] else day.true_soc[0]
        columns["counted_soc"].append(count_charge(start_soc, day.current_a, day.cell_voltages_v))
        columns["true_soc"].append(day.true_soc)
        columns["true_capacity_ah"].append(day.true_capacity_ah)
    return Trace(**{name: np.concatenate(parts) for name, parts in columns.items()})


def count_charge(soc: float, current_a: Array, voltages_v: Array) -> Array:
    """A shunt monitor's gauge, each minute. It counts against the rating, and resets at full."""
    mean_a = current_a.reshape(-1, MINUTE_S).mean(axis=1)
    full = (voltages_v.reshape(len(mean_a), -1).mean(axis=1) > FULL_V) & (mean_a < TAIL_A)
    counted = []
    for minute_a, reset in zip(mean_a, full, strict=True):
        soc = 1.0 if reset else min(max(soc + minute_a / 60 / RATED_AH, 0.0), 1.0)
        counted.append(soc)
    return np.array(counted)


def score(trace: Trace) -> Score:
    error, band = 100 * _settled(trace.soc - trace.true_soc), 200 * _settled(trace.soc_std)
    counted = 100 * _settled(trace.counted_soc - trace.true_soc)
    return Score(
        rmse_points=float(np.sqrt(np.mean(error**2))),
        worst_points=float(np.abs(error).max()),
        in_band=float(np.mean(np.abs(error) <= band)),
        band_points=float(np.median(band)),
        counter_rmse_points=float(np.sqrt(np.mean(counted**2))),
        capacity_ah=trace.capacity_ah[-1],
        capacity_band_ah=2 * trace.capacity_std_ah[-1],
        true_capacity_ah=trace.true_capacity_ah[-1],
    )


def _settled(per_minute: np.ndarray) -> np.ndarray:
    return per_minute[SETTLING_DAYS * DAY_MINUTES :]
