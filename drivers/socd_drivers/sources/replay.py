"""Replay a log."""

import math
from collections.abc import Iterator
from itertools import chain
from threading import Event

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs import Log, open_log
from socd_drivers.sample import Sample
from socd_drivers.sources.base import ConfiguredSource
from socd_drivers.sources.config import SourceConfig
from socd_drivers.sources.pacing import Pacer


class ReplaySource(ConfiguredSource):
    """Samples carry the log's own time."""

    def __init__(self, config: SourceConfig, path: str) -> None:
        blocks = (block for block in open_log(path, config.log).blocks() if len(block))
        first = next(blocks, None)
        if first is None:
            raise InputError(f"{path} has no rows to replay")
        step_s = float(np.median(np.diff(first.time_s))) if len(first) > 1 else 1.0
        super().__init__(config, "replay", period_s=step_s / config.speed, live=False)
        self._blocks = chain([first], blocks)
        self._pacer = Pacer(config.speed)

    def _read(self, stop: Event) -> Iterator[Sample]:
        self.connected = True
        for block in self._blocks:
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
            _reading(log.temperature_c[row]),
            None if log.pack_voltage_v is None else _reading(log.pack_voltage_v[row]),
        )


def _reading(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
