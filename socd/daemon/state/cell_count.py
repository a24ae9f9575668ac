"""Whether the cells that report are those of the saved pack."""

import numpy as np

from socd.model.chemistry import Chemistry
from socd.pack.base import Estimator
from socd.screen.limits import is_possible_v
from socd_drivers.sample import MAX_CELLS, Sample

# Cells may report in turns, and a reply may be wrong, so the count is taken over many rounds.
_ROUNDS = 10


class CellCountCheck:
    """Where `series` is not set, a fresh estimator runs beside the restored one.

    If the counts differ it can take over, and no sample has been lost.
    """

    def __init__(self, saved: int, fresh: Estimator, chemistry: Chemistry) -> None:
        self.saved, self.fresh = saved, fresh
        self.seen = 0
        self._chemistry = chemistry
        self._reports = np.zeros(MAX_CELLS, int)
        self._cell_v = self._pack_v = 0.0

    def note(self, sample: Sample) -> None:
        self.fresh.step(sample)
        self._pack_v = sample.pack_voltage_v or self._pack_v
        # A lone cell may send only the pack's voltage.
        volts = np.array(sample.cell_voltages_v, float)
        volts = volts if len(volts) else np.array([sample.pack_voltage_v], float)
        sound = np.flatnonzero(is_possible_v(self._chemistry, volts))
        if len(sound) and 0 <= sample.first_cell < MAX_CELLS - sound[-1]:
            self._reports[sample.first_cell + sound] += 1
            self._cell_v = float(np.median(volts[sound]))
            self.seen = int(np.flatnonzero(self._reports >= self._reports.max() // 2 + 1)[-1]) + 1

    @property
    def in_doubt(self) -> bool:
        """Cells that are silent still show in the pack's voltage."""
        all_there = abs(self._pack_v - self.saved * self._cell_v) < self._cell_v / 2
        return self.seen not in (0, self.saved) and not all_there

    @property
    def settled(self) -> bool:
        return bool(self._reports.max() >= _ROUNDS)
