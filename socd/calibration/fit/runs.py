"""Test logs as the fit sees them, and the checks that they can identify a model at all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from socd.jit import entry_point
from socd.jit.records import Floats
from socd.model.circuit import next_hysteresis, settled
from socd.model.response import starting_hysteresis
from socd.model.tables import ROOM_C
from socd_drivers.errors import InputError
from socd_drivers.logs import Log

MIN_ROWS = 10
# The voltage of one cell, of any chemistry that socd is meant for.
CELL_V = (0.5, 5.5)
MIN_SWING = 0.05
STEP_C, MIN_STEPS = 0.1, 3


@dataclass(frozen=True)
class Run:
    """One unbroken test of one cell."""

    name: str
    time_s: Floats
    current_a: Floats
    # NaN where there is no usable reading.
    voltage_v: Floats
    temperature_c: Floats
    # From zero at the first row.
    charge_ah: Floats
    has_temperature: bool

    @property
    def dt_s(self) -> Floats:
        return np.diff(self.time_s, prepend=self.time_s[0])

    @property
    def deepest_ah(self) -> float:
        """The most that was taken out since any earlier moment."""
        return float(np.max(np.maximum.accumulate(self.charge_ah) - self.charge_ah))

    @property
    def recharged_ah(self) -> Floats:
        """The charge put in so far by lasting charges, which seldom stores just what it reads."""
        charging_a = self.lagged(self.current_a, 120.0).clip(0)
        return np.asarray(np.cumsum(self.dt_s * charging_a) / 3600)

    def lagged(self, values: Floats, time_constant_s: float) -> Floats:
        """`values` through a first-order lag that starts at zero."""
        out = np.empty(len(values))
        _lag(self.dt_s, np.array(values, dtype=float), float(time_constant_s), out)
        return out


@entry_point
def _lag(dt_s: Floats, values: Floats, time_constant_s: float, out: Floats) -> None:
    level = 0.0
    for k in range(len(out)):
        level += settled(dt_s[k], time_constant_s) * (values[k] - level)
        out[k] = level


@entry_point
def _trace(soc: Floats, level: float, span: float, out: Floats) -> None:
    for k in range(len(out)):
        level = next_hysteresis(level, soc[k] - soc[max(k - 1, 0)], span)
        out[k] = level


def hysteresis_along(soc: Floats, span: float) -> Floats:
    """The hysteresis state at each row."""
    out = np.empty(len(soc))
    _trace(soc, starting_hysteresis(soc[0]), span, out)
    return out


def make_run(name: str, log: Log) -> Run | None:
    """None for a log too short to tell anything."""
    if log.cell_voltages_v.shape[1] != 1:
        raise InputError(
            f"{name}: a fit needs the log of one cell; pick its column with --column voltage=HEADER"
        )
    voltage_v = log.cell_voltages_v[:, 0]
    usable = (voltage_v > CELL_V[0]) & (voltage_v < CELL_V[1])
    if len(log) >= MIN_ROWS and usable.mean() < 0.5:
        raise InputError(
            f"{name}: most voltages are not those of one cell ({CELL_V[0]} to {CELL_V[1]} V); "
            "check the column and its unit"
        )
    if usable.sum() < MIN_ROWS:
        return None
    # The counter also knows of charge that moved while no rows were logged.
    counted = np.cumsum(log.current_a * np.diff(log.time_s, prepend=log.time_s[0])) / 3600
    charge_ah = counted if log.charge_ah is None else log.charge_ah - log.charge_ah[0]
    known = (log.temperature_c > -60) & (log.temperature_c < 120)
    temperature_c = np.full(len(log), ROOM_C)
    if known.any():
        temperature_c = np.interp(log.time_s, log.time_s[known], log.temperature_c[known])
    voltage_v = np.where(usable, voltage_v, np.nan)
    readings = (log.time_s, log.current_a, voltage_v, temperature_c, charge_ah)
    return Run(name, *readings, has_temperature=bool(known.any()))


def check_identifiable(runs: Sequence[Run], capacity_ah: float) -> None:
    """Refuse data from which any model would be a guess."""
    steps = [
        (step_a[large], step_v[large])
        for run in runs
        for step_a, step_v in [(np.diff(run.current_a), np.diff(run.voltage_v))]
        for large in [(np.abs(step_a) > STEP_C * capacity_ah) & np.isfinite(step_v)]
    ]
    step_a, step_v = map(np.concatenate, zip(*steps, strict=True))
    if len(step_a) < MIN_STEPS:
        raise InputError(
            f"the current changes by {STEP_C} C or more only {len(step_a)} times, which cannot "
            "tell resistance from OCV: add a pulse test or a drive cycle"
        )
    if np.median(step_v / step_a) <= 0:
        raise InputError(
            "the voltage does not rise with charging current: check the columns, "
            "or give --current-sign"
        )


def check_swing(curve_v: Floats) -> None:
    """Refuse logs that show too little of the OCV curve to be a whole discharge."""
    if np.ptp(curve_v) < MIN_SWING * curve_v.max():
        raise InputError(
            f"the deepest discharge moves the rest voltage by only {1e3 * np.ptp(curve_v):.0f} mV: "
            "add a log that goes from full to empty"
        )
