"""A cycler's own count of charge, with its resets undone."""

import numpy as np

from socd_drivers.logs.log import Floats
from socd_drivers.logs.rows.sign import Signer


class ChargeCounter:
    """Follows one net counter, or a pair for the charge in and out, over a part of a file."""

    def __init__(self, columns: int) -> None:
        self._last_ah = np.full(columns, np.nan)
        self._last_a = 0.0
        self._total_ah = 0.0
        self._signer = Signer()

    def moved(self, readings_ah: Floats, hours: Floats, current_a: Floats) -> Floats:
        """How far the count moved over each row's interval. The current's sign is not used."""
        readings = _fill_forward(np.vstack([self._last_ah, readings_ah]))
        before, after = readings[:-1], readings[1:]
        size_a = np.abs(np.append(self._last_a, current_a))
        self._last_ah, self._last_a = readings[-1], size_a[-1]
        steps = after - before
        if len(self._last_ah) == 2:
            # These only ever grow, though some cyclers count the charge out below zero.
            before, after = np.abs(before), np.abs(after)
            steps = np.where(after < 0.9 * before, after, np.maximum(after - before, 0))
            return np.nan_to_num(steps[:, 0]) - np.nan_to_num(steps[:, 1])
        # After a reset the count is within one row of zero, and the step to it is too large.
        reach = (np.maximum(size_a[1:], size_a[:-1]) * hours)[:, None]
        near_zero = np.abs(after) <= np.maximum(1.5 * reach, 0.02 * np.abs(before))
        reset = near_zero & (np.abs(steps) > 1.1 * reach + _resolution(steps))
        reset &= np.abs(after) < np.abs(steps)
        return np.nan_to_num(np.where(reset, after, steps)[:, 0])

    def total(self, moved_ah: Floats, current_a: Floats) -> Floats:
        """The running count, positive while charging as `current_a` is."""
        if len(self._last_ah) == 1:
            moved_ah = self._signer.apply(moved_ah, np.sign(current_a))
        totals = self._total_ah + np.cumsum(moved_ah)
        self._total_ah = totals[-1] if len(totals) else self._total_ah
        return totals


def counted_directions(moved_ah: Floats, hours: Floats, current_a: Floats) -> Floats:
    """The direction of each row in which a pair of counters moved enough to show it."""
    flowed_ah = np.abs(current_a) * hours
    size = np.abs(moved_ah)
    return np.where((size > 0.5 * flowed_ah) & (flowed_ah > 0), np.sign(moved_ah), np.nan)


def _resolution(steps: Floats) -> float:
    sizes = np.abs(steps[np.isfinite(steps) & (steps != 0)])
    return float(sizes.min()) if len(sizes) > 1 else 0.0


def _fill_forward(values: Floats) -> Floats:
    rows = np.where(np.isfinite(values), np.arange(len(values))[:, None], 0)
    return np.take_along_axis(values, np.maximum.accumulate(rows, axis=0), axis=0)
