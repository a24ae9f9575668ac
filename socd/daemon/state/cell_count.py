"""Whether the cells that report are those of the saved pack."""

import numpy as np

from socd.pack.estimator import PackEstimator
from socd_drivers.sample import Sample

# Cells may report in turns, so the count is known only once the highest has come round often.
_ROUNDS = 10


class CellCountCheck:
    """Where `series` is not set, a fresh estimator counts the cells beside the restored one.

    If the counts differ it can take over, and no sample has been lost.
    """

    def __init__(self, saved: int, fresh: PackEstimator) -> None:
        self.saved, self.fresh = saved, fresh
        self.seen = 0
        self._rounds = 0

    def note(self, sample: Sample) -> None:
        estimate = self.fresh.step(sample)
        grown = estimate and estimate.cell_count > self.seen
        if estimate and grown and np.isfinite(estimate.cells.voltage_v).any():
            self.seen, self._rounds = estimate.cell_count, 0
        cells = len(sample.cell_voltages_v)
        lone_cell = self.seen == 1 and not cells and sample.pack_voltage_v is not None
        self._rounds += lone_cell or sample.first_cell < self.seen <= sample.first_cell + cells

    @property
    def in_doubt(self) -> bool:
        return self.seen not in (0, self.saved)

    @property
    def settled(self) -> bool:
        return self.seen > self.saved or self._rounds >= _ROUNDS
