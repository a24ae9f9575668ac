"""What all configured sources do alike."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from threading import Event
from typing import Any

from socd_drivers.sample import Sample
from socd_drivers.source import Source
from socd_drivers.sources.config import SourceConfig

_FIELDS = {
    "current": "current_a",
    "cells": "cell_voltages_v",
    "pack_voltage": "pack_voltage_v",
    "temperature": "temperature_c",
    "bms_soc": "bms_soc",
}
_BLANK = Sample(0.0)


class ConfiguredSource(Source):
    """Applies `invert_current` and `use` to what a subclass reads."""

    def __init__(self, config: SourceConfig, name: str, *, period_s: float, live: bool) -> None:
        super().__init__(config.name or name, period_s=period_s, live=live)
        self._invert = config.invert_current
        self._unused: dict[str, Any] = {
            field: getattr(_BLANK, field)
            for quantity, field in _FIELDS.items()
            if config.use and quantity not in config.use
        }

    def samples(self, stop: Event) -> Iterator[Sample]:
        for sample in self._read(stop):
            if self._invert and sample.current_a:
                sample = replace(sample, current_a=-sample.current_a)
            if self._unused:
                sample = replace(sample, **self._unused)
                if _is_blank(sample):
                    continue
            yield sample

    @abstractmethod
    def _read(self, stop: Event) -> Iterator[Sample]: ...


def _is_blank(sample: Sample) -> bool:
    scalars = (sample.current_a, sample.pack_voltage_v, sample.temperature_c, sample.bms_soc)
    return len(sample.cell_voltages_v) == 0 and all(value is None for value in scalars)
