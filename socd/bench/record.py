"""What a run of the bench has seen."""

import math
from array import array

from socd_drivers.protocols.estimate_frame import EstimateMessage


class Record:
    """A row for each estimate that was due, with NaN where none came."""

    def __init__(self) -> None:
        self.time_s, self.true_soc = array("d"), array("d")
        self.soc, self.soc_std, self.latency_s = array("d"), array("d"), array("d")
        self.samples_sent = 0

    def expect(self, time_s: float, true_soc: float | None) -> int:
        """Add a row, and return its index."""
        self.time_s.append(time_s)
        self.true_soc.append(math.nan if true_soc is None else true_soc)
        for column in (self.soc, self.soc_std, self.latency_s):
            column.append(math.nan)
        return len(self.time_s) - 1

    def fill(self, row: int, estimate: EstimateMessage, latency_s: float) -> None:
        self.soc[row], self.soc_std[row] = estimate.soc, estimate.soc_std
        self.latency_s[row] = latency_s
