"""The logs that a laboratory would record from one fresh, nominal cell."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from pathlib import Path

import numpy as np

from benchmarks.ninety_days.cells import RATED_AH, Cells
from benchmarks.ninety_days.materials import EMPTY_V
from socd.simulation.loads import driving_minutes

CHAMBERS_C = (10, 25, 40)
CHARGE_LIMIT_V = 3.65
NOISE_V = 0.0002


class Cycler:
    """A cell in a chamber, fully charged and rested before the log starts."""

    def __init__(self, chamber_c: float) -> None:
        self._cell = Cells(1, chamber_c)
        self._chamber_c = np.array([float(chamber_c)])
        self._rows: list[tuple[float, float, float, float]] = []
        self._time_s = 0
        for rate in (1 / 3, 1 / 10, 1 / 30):
            self.apply(repeat(rate), row_s=10)
        self.rest(120, row_s=60)
        self._rows.clear()
        self._time_s = 0
        self.rest(5)

    def apply(self, rates: Iterable[float], row_s: int = 1) -> bool:
        """Log a row for each C-rate. False if a voltage limit ended the step early."""
        for rate in rates:
            current_a = rate * RATED_AH
            voltage_v = self._cell.run(np.full(row_s, current_a), self._chamber_c)[-1, 0]
            self._time_s += row_s
            temperature_c = self._cell.state["temperature_c"][0]
            self._rows.append((self._time_s, current_a, voltage_v, temperature_c))
            if (rate < 0 and voltage_v <= EMPTY_V) or (rate > 0 and voltage_v >= CHARGE_LIMIT_V):
                return False
        return True

    def rest(self, minutes: int, row_s: int = 1) -> None:
        self.apply(repeat(0.0, minutes * 60 // row_s), row_s)

    def save(self, path: Path, rng: np.random.Generator) -> None:
        rows = np.array(self._rows)
        rows[:, 2] += rng.normal(0.0, NOISE_V, len(rows))
        header = "time_s,current_a,voltage_v,temperature_c"
        np.savetxt(path, rows, fmt="%d,%.3f,%.4f,%.2f", header=header, comments="")


def _slow(cycler: Cycler) -> None:
    """A C/30 discharge and charge."""
    for rate in (-1 / 30, 1 / 30):
        cycler.apply(repeat(rate), row_s=10)
        cycler.rest(120, row_s=10)


def _pulses(cycler: Cycler) -> None:
    """Down and up again in steps of 10 %, with a rest and a pair of pulses after each."""
    for rate in (-1 / 3, 1 / 3):
        while cycler.apply(repeat(rate, 1080)):
            cycler.rest(2)
            cycler.rest(58, row_s=10)
            for pulse in (-1.0, 0.5):
                cycler.apply(repeat(pulse, 10))
                cycler.rest(3)
        cycler.rest(60, row_s=10)


def _dynamic(cycler: Cycler) -> None:
    """A drive cycle of up to 1C until empty, resting after every half hour."""
    minutes = driving_minutes(np.random.default_rng(1))
    rates: Iterator[float] = chain.from_iterable(0.5 * minute for minute in minutes)
    while cycler.apply(islice(rates, 1800)):
        cycler.rest(10)
    cycler.rest(30)


TESTS = {"slow": _slow, "pulses": _pulses, "dynamic": _dynamic}


def write_lab_logs(folder: Path) -> None:
    rng = np.random.default_rng(0)
    for chamber_c in CHAMBERS_C:
        for name, test in TESTS.items():
            cycler = Cycler(chamber_c)
            test(cycler)
            cycler.save(folder / f"synthetic_{name}_{chamber_c}degC.csv", rng)
