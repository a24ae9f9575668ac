"""What the reader found in a log, and what it warns of."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from socd_drivers.logs.log import Log
from socd_drivers.logs.table import Lines

logger = logging.getLogger("socd_drivers.logs")


@dataclass
class Report:
    """It is complete once the last block has been read."""

    path: str
    format: str = ""
    parts: list[str] = field(default_factory=list)
    # By role, the header and its unit.
    columns: dict[str, str] = field(default_factory=dict)
    sign: str = ""
    rows: int = 0
    # The Unix time at which `time_s` is zero, if the log tells. A local time counts as UTC.
    origin_s: float | None = None
    local_time: bool = False
    # By reason, the rows that were left out, and the line of the first.
    dropped: Counter[str] = field(default_factory=Counter)
    # Likewise for rows that were kept in spite of a fault.
    flawed: Counter[str] = field(default_factory=Counter)
    first_lines: dict[str, str] = field(default_factory=dict)
    # How to name a row of the latest part.
    place: str = "line {}"
    duration_s: float = 0.0
    gaps: int = 0
    longest_gap_s: float = 0.0
    longest_step_s: float = 0.0
    # The current's integral, net and regardless of sign, and the file's own net count.
    integrated_ah: float = 0.0
    throughput_ah: float = 0.0
    counted_ah: float | None = None
    # What the counter moved during gaps in the rows.
    unlogged_ah: float = 0.0
    warnings: list[str] = field(default_factory=list)
    # How far the integral may be off, since the current changes between rows.
    _unseen_ah: float = 0.0
    _counted_throughput_ah: float = 0.0
    _steps_s: list[float] = field(default_factory=list)
    _step_counts: list[int] = field(default_factory=list)

    @property
    def step_s(self) -> float:
        """The usual time between the rows read so far."""
        if not self._steps_s:
            return 1.0
        return float(
            np.quantile(self._steps_s, 0.5, weights=self._step_counts, method="inverted_cdf")
        )

    def start_part(self, name: str) -> None:
        self.parts.append(name)
        self.place = f"row {{}} of {name}" if name else "line {}"

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            logger.warning("%s: %s", self.path, message)

    def note(self, reason: str, lines: Sequence[int] | Lines, *, kept: bool = False) -> None:
        """Count rows of the latest part that have a fault."""
        if len(lines):
            (self.flawed if kept else self.dropped)[reason] += len(lines)
            self.first_lines.setdefault(reason, self.place.replace("{}", str(lines[0]), 1))

    def add_intervals(self, log: Log) -> None:
        """Account for the intervals between these rows."""
        if len(log) < 2:
            return
        steps_s = np.diff(log.time_s)
        self.duration_s += float(steps_s.sum())
        self._steps_s.append(float(np.median(steps_s)))
        self._step_counts.append(len(steps_s))
        # A cycler that slows down for a rest leaves no gap, so the steps nearby count too.
        nearby_s = np.maximum(np.append(steps_s[1:], 0), np.append(0, steps_s[:-1]))
        gaps_s = steps_s[(steps_s > 10 * self._steps_s[-1]) & (steps_s > 3 * nearby_s)]
        self.gaps += len(gaps_s)
        self.longest_gap_s = float(gaps_s.max(initial=self.longest_gap_s))
        self.longest_step_s = float(steps_s.max(initial=self.longest_step_s))
        self._unseen_ah += float((np.abs(np.diff(log.current_a)) * steps_s).sum() / 3600)
        flowed_ah = log.current_a[1:] * steps_s / 3600
        self.integrated_ah += float(flowed_ah.sum())
        self.throughput_ah += float(np.abs(flowed_ah).sum())
        if log.charge_ah is not None:
            self.counted_ah = (self.counted_ah or 0) + float(log.charge_ah[-1] - log.charge_ah[0])
            unlogged_ah = log.unlogged_ah()[1:]
            self.unlogged_ah += float(unlogged_ah.sum())
            self._counted_throughput_ah += float(np.abs(np.diff(log.charge_ah) - unlogged_ah).sum())

    def close(self) -> None:
        """Warn of what only the whole log shows."""
        for verb, counts in (("dropped", self.dropped), ("kept", self.flawed)):
            for reason, count in counts.items():
                rows = "1 row" if count == 1 else f"{count} rows"
                self.warn(f"{verb} {rows}: {reason} (first at {self.first_lines[reason]})")
        if self.counted_ah is None:
            return
        slack_ah = 0.02 * self.throughput_ah
        if abs(self.unlogged_ah) > slack_ah:
            self.warn(f"the counter moved by {self.unlogged_ah:+.4g} Ah in gaps between the rows")
        # A whole cycle nets to zero in any unit, so the throughput is compared too.
        error_ah = max(
            abs(self.counted_ah - self.unlogged_ah - self.integrated_ah),
            abs(self._counted_throughput_ah - self.throughput_ah) / 2,
        )
        if error_ah > slack_ah + self._unseen_ah + 1e-3:
            self.warn(
                f"the current adds up to {self.integrated_ah:+.4g} Ah, but the file's counter to "
                f"{self.counted_ah:+.4g} Ah: check the units (--unit) and the sign (--current-sign)"
            )

    def summary(self) -> str:
        """The findings, one to a line."""
        found = {"format": self.format}
        if any(self.parts):
            found["parts"] = ", ".join(self.parts[:6]) + (", ..." if self.parts[6:] else "")
        found |= self.columns
        found.setdefault("temperature", "none")
        found["sign"] = self.sign
        found["rows"] = f"{self.rows} over {self.duration_s:.10g} s"
        found["rate"] = f"{1 / self.step_s:.3g} Hz" if self._steps_s else "unknown"
        found["gaps"] = f"{self.gaps}, up to {self.longest_gap_s:.6g} s" if self.gaps else "none"
        reasons = (f"{count} ({reason})" for reason, count in self.dropped.items())
        found["dropped"] = ", ".join(reasons) or "none"
        found["net charge"] = f"{self.integrated_ah:+.5g} Ah by the current"
        if self.counted_ah is not None:
            found["net charge"] += f", {self.counted_ah:+.5g} Ah by the counter"
        return "\n".join(f"{name + ':':15}{value}" for name, value in found.items())
