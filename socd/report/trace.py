"""A summary of the estimates over a log of any length, in bounded memory."""

from collections.abc import Mapping

import numpy as np

from socd_drivers.logs.log import Floats, Log

# While socd is less sure of the SOC than this, it judges neither the gauge nor a charge.
SURE_STD = 0.04
_SPANS = 2048
_TRACED = ("time_s", "soc", "soc_std", "capacity_ah", "capacity_std_ah", "gauge")


class Trace:
    """Keeps means over equal spans of time, which widen as the log goes on.

    The gauge is the BMS's SOC, or else the log's own. No charge is counted over `max_gap_s`.
    """

    def __init__(self, max_gap_s: float) -> None:
        self.max_gap_s = max_gap_s
        self.span_s = 1.0
        self.start_s = self.end_s = np.nan
        self.gaps, self.gaps_s = 0, 0.0
        self.charged_ah = self.discharged_ah = 0.0
        self.full_charges = 0
        self.has_temperature = self.gauge_is_bms = False
        # For each cell, whether it ever had a reading.
        self.heard = np.zeros(0, bool)
        self._was_full = False
        self._sums, self._counts = np.zeros((2, len(_TRACED), _SPANS))

    def add(self, log: Log, results: Mapping[str, Floats]) -> None:
        """Take a block of rows, and the estimator's results for them."""
        if np.isnan(self.start_s):
            self.start_s = self.end_s = float(log.time_s[0])
            self.heard = np.zeros(log.cell_voltages_v.shape[1], bool)
        steps_s = np.diff(log.time_s, prepend=self.end_s)
        self.end_s = float(log.time_s[-1])
        unseen = steps_s > self.max_gap_s
        self.gaps += int(unseen.sum())
        self.gaps_s += float(steps_s[unseen].sum())
        flowed_ah = log.current_a * steps_s * ~unseen / 3600
        self.charged_ah += float(flowed_ah.clip(min=0).sum())
        self.discharged_ah -= float(flowed_ah.clip(max=0).sum())
        self._count_full_charges(results)
        self.has_temperature |= bool(np.isfinite(log.temperature_c).any())
        self.gauge_is_bms |= log.bms_soc is not None
        self.heard |= (log.cell_voltages_v > 0).any(axis=0)
        gauge = log.reference_soc if log.bms_soc is None else log.bms_soc
        gauge = np.full(len(log), np.nan) if gauge is None else gauge
        # A BMS sends values such as 255 % while it starts.
        gauge = np.where(np.abs(gauge - 0.5) < 0.6, gauge, np.nan)
        self._accumulate({**results, "time_s": log.time_s, "gauge": gauge})

    def means(self) -> dict[str, Floats]:
        """For each span that has an estimate. The gauge is NaN where it was not read."""
        means = self._sums / np.where(self._counts > 0, self._counts, np.nan)
        return dict(zip(_TRACED, means[:, np.isfinite(means[0])], strict=True))

    def _count_full_charges(self, results: Mapping[str, Floats]) -> None:
        """A charge may stop short of its taper. It counts again once the battery was used."""
        soc = results["soc"]
        full = (results["charge_complete"] > 0) | ((soc > 0.98) & (results["soc_std"] < SURE_STD))
        states = np.append(self._was_full, full[full | (soc < 0.9)])
        self.full_charges += int((states[1:] > states[:-1]).sum())
        self._was_full = bool(states[-1])

    def _accumulate(self, columns: Mapping[str, Floats]) -> None:
        while self.end_s - self.start_s >= self.span_s * _SPANS:
            self.span_s *= 2
            for table in (self._sums, self._counts):
                table[:] = np.pad(table[:, ::2] + table[:, 1::2], ((0, 0), (0, _SPANS // 2)))
        spans = ((columns["time_s"] - self.start_s) // self.span_s).astype(int)
        for index, name in enumerate(_TRACED):
            known = np.isfinite(columns[name]) & np.isfinite(columns["soc"])
            self._sums[index] += np.bincount(spans[known], columns[name][known], _SPANS)
            self._counts[index] += np.bincount(spans[known], minlength=_SPANS)
