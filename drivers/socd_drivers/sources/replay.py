"""Replay a log."""

import math
from collections import Counter
from collections.abc import Iterator
from threading import Event

from socd_drivers.logs import Log, LogReader
from socd_drivers.logs.order import BACKWARD, REPEATED
from socd_drivers.sample import Sample
from socd_drivers.sources.base import ConfiguredSource
from socd_drivers.sources.config import SourceConfig
from socd_drivers.sources.pacing import Pacer

_REASONS = {BACKWARD: "time_backwards", REPEATED: "repeated_time"}


class ReplaySource(ConfiguredSource):
    """Samples carry the log's own time."""

    def __init__(self, config: SourceConfig, path: str) -> None:
        # A user who inverts the current has judged its sign already.
        self.reader = LogReader(path, config.log, judge_sign=not config.invert_current)
        step_s = self.reader.report.step_s if len(self.reader.first) > 1 else 1.0
        super().__init__(config, "replay", period_s=step_s / config.speed, live=False)
        self._pacer = Pacer(config.speed)

    def _read(self, stop: Event) -> Iterator[Sample]:
        self.connected = True
        counted: Counter[str] = Counter()
        for block in self.reader.blocks():
            dropped = self.reader.report.dropped
            for reason, count in (dropped - counted).items():
                self.rejected[_REASONS.get(reason, "malformed")] += count
            counted = dropped.copy()
            for sample in log_samples(block):
                if stop.wait(self._pacer.wait_s(sample.time_s)):
                    return
                yield sample


def log_samples(log: Log) -> Iterator[Sample]:
    for row in range(len(log)):
        yield Sample(
            float(log.time_s[row]),
            float(log.current_a[row]),
            log.cell_voltages_v[row],
            reading(log.temperature_c[row]),
            None if log.pack_voltage_v is None else reading(log.pack_voltage_v[row]),
        )


def reading(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
