"""What the daemon keeps beside the estimate: the energy that has flowed, and the history."""

import time

import msgspec
import numpy as np

from socd.outputs.page.history import TIERS_S, History, Point
from socd.pack.estimate import Estimate


class SavedLogbook(msgspec.Struct, frozen=True):
    """Each tier is rows of a Point as `<f4`, with times counted from the last sample."""

    energy_in_wh: float
    energy_out_wh: float
    tiers: list[bytes]
    # By the wall clock, whether or not it had been set.
    unix_s: float


class Logbook:
    """It follows the samples' clock, so a fast replay fills it as the battery would have."""

    def __init__(self) -> None:
        self.energy_in_wh = self.energy_out_wh = 0.0
        self.history = History()
        self._last: Estimate | None = None
        self._downtime_s = 0.0

    def note(self, estimate: Estimate, max_gap_s: float) -> None:
        last, self._last = self._last, estimate
        if last is None:
            self.history = self.history.adding(estimate, self._downtime_s, is_silence=True)
            return
        dt_s = max(estimate.time_s - last.time_s, 0.0)
        self.history = self.history.adding(estimate, dt_s, dt_s > max_gap_s)
        if dt_s <= max_gap_s and estimate.voltage_v is not None:
            energy_wh = estimate.current_a * estimate.voltage_v * dt_s / 3600
            self.energy_in_wh += max(energy_wh, 0.0)
            self.energy_out_wh += max(-energy_wh, 0.0)

    def saved(self, last_sample_ago_s: float) -> SavedLogbook:
        tiers = []
        for points in self.history.tiers:
            rows = np.array(points).reshape(-1, len(Point._fields))
            rows[:, 0] -= self.history.now_s
            tiers.append(rows.astype("<f4").tobytes())
        unix_s = time.time() - last_sample_ago_s
        return SavedLogbook(self.energy_in_wh, self.energy_out_wh, tiers, unix_s)

    def restore(self, saved: SavedLogbook, downtime_s: float | None) -> None:
        """Go on from before the first estimate. For a chart, any wall clock is better than none."""
        self.energy_in_wh, self.energy_out_wh = saved.energy_in_wh, saved.energy_out_wh
        rows = [np.frombuffer(tier, "<f4").reshape(-1, len(Point._fields)) for tier in saved.tiers]
        if len(rows) == len(TIERS_S):
            self.history = History(0.0, tuple(tuple(map(Point._make, r.tolist())) for r in rows))
        # Above zero, so that `learn_downtime` can tell the old points from the new.
        self._downtime_s = max(time.time() - saved.unix_s if downtime_s is None else downtime_s, 1)

    def learn_downtime(self, downtime_s: float) -> None:
        """The clock has been set since `restore`."""
        if self._last is not None:
            self.history = self.history.moving(0.0, downtime_s - self._downtime_s)
        self._downtime_s = downtime_s
