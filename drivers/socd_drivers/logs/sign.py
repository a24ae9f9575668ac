"""Which way the current flows."""

import re
from functools import lru_cache

import numpy as np

from socd_drivers.logs.log import Floats, Log
from socd_drivers.logs.table import Column

AS_WRITTEN = "charging is positive"
INVERTED = "discharging is positive, so the current is inverted"
UNSIGNED = "the current has no sign, so each row is given its direction"


@lru_cache(maxsize=256)
def _direction(state: str) -> float:
    word = re.sub("[^a-z]", "", state.lower())
    if re.search("^(?:r|pau|ocv)$|rest|pause|idle|standby|notcharg|ruhe", word):
        return 0
    if re.search("^(?:d|dis|ela)$|disch|dch|dsg|entlad|decharg", word):
        return -1
    if re.search("^(?:c|cha|lad)$|charg|chg|laden", word):
        return 1
    return np.nan


def state_directions(column: Column) -> Floats:
    """1 for a state that charges, -1 for one that discharges, 0 for rest, else NaN."""
    if not isinstance(column, list):
        return np.full(len(column), np.nan)
    return np.fromiter(map(_direction, column), float, len(column))


class Signer:
    """Makes a quantity positive while charging, by a witness of each row's direction.

    The evidence adds up over the file, so a few rows at the edge of a step cannot turn it.
    """

    def __init__(self, fixed: str | None = None) -> None:
        self._fixed = fixed
        # The quantity's sum by the witness's direction and by its own sign.
        self._sums = dict.fromkeys([(1, 1), (1, -1), (-1, 1), (-1, -1)], 0.0)
        self._last_direction = 0.0

    @property
    def witnessed(self) -> bool:
        return any(self._sums.values())

    @property
    def convention(self) -> str:
        if self._fixed:
            return self._fixed
        sums = self._sums
        positive, negative = sums[1, 1] + sums[-1, 1], sums[1, -1] + sums[-1, -1]
        if sums[-1, 1] > 50 * negative and negative < 0.02 * positive:
            return UNSIGNED
        contradicted = sums[1, -1] + sums[-1, 1]
        return INVERTED if contradicted > 4 * (sums[1, 1] + sums[-1, -1]) else AS_WRITTEN

    def apply(self, values: Floats, directions: Floats) -> Floats:
        for direction, sign in self._sums:
            rows = (directions == direction) & (values * sign > 0)
            self._sums[direction, sign] += float(np.abs(values[rows]).sum())
        known = np.abs(directions) == 1
        seen = np.append(self._last_direction, directions[known])
        self._last_direction = seen[-1]
        if self.convention != UNSIGNED:
            return 0 - values if self.convention == INVERTED else values
        # A row without a witness goes the way of the last one that had one, or of the first.
        seen[0] = seen[0] or seen[min(1, len(seen) - 1)] or 1
        return np.asarray(np.where(known, np.abs(values), values) * seen[np.cumsum(known)] + 0.0)


class Response:
    """How the voltage answers steps of the current. It rises with charging current."""

    def __init__(self) -> None:
        self._with = self._against = 0.0
        self._steps = 0
        self._drift_v = 0.0
        self._any_negative = False

    def add(self, log: Log) -> None:
        if len(log) < 2:
            return
        cells = log.cell_voltages_v
        voltage = cells[:, 0] if cells.size or log.pack_voltage_v is None else log.pack_voltage_v
        step_a, step_v = np.diff(log.current_a), np.nan_to_num(np.diff(voltage))
        peak_a = np.abs(log.current_a).max()
        steps = (np.abs(step_a) > max(0.1 * peak_a, 1e-6)) & (np.abs(step_v) > 0)
        # Each step counts by its current alone, so that spikes of voltage cannot decide.
        votes = step_a[steps] * np.sign(step_v[steps])
        self._with += votes[votes > 0].sum()
        self._against -= votes[votes < 0].sum()
        self._steps += int((np.abs(step_v[steps]) > 0.003).sum())
        self._drift_v += float((np.sign(log.current_a[1:]) * step_v).sum())
        self._any_negative |= bool((log.current_a < -0.02 * peak_a).any())

    def doubt(self) -> str | None:
        """What the voltage says against the sign, if anything."""
        if self._steps:
            against = self._against / (self._against + self._with)
            if against > 0.75:
                return "the voltage falls when the current rises"
            # Noise splits the votes too, but only over many small steps.
            if against > 0.25 and not self._any_negative and self._drift_v < 0.05 * self._steps:
                return "the current is never negative, yet the voltage falls at some of its steps"
        elif self._drift_v < -0.05:
            return "the voltage falls while charging, or rises while discharging"
        return None
