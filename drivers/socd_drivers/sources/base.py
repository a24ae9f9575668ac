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
    "current": ("current_a",),
    "cells": ("cell_voltages_v", "lowest_cell_v", "highest_cell_v"),
    "pack_voltage": ("pack_voltage_v",),
    "temperature": ("temperature_c",),
    "bms_soc": ("bms_soc",),
    "bms_capacity": ("bms_capacity_ah",),
}
_SCALARS = [field for fields in _FIELDS.values() for field in fields if field != "cell_voltages_v"]
_BLANK = Sample(0.0)


class ConfiguredSource(Source):
    """Applies `invert_current` and `use` to what a subclass reads."""

    def __init__(self, config: SourceConfig, name: str, *, period_s: float, live: bool) -> None:
        super().__init__(config.name or name, period_s=period_s, live=live)
        self._invert = config.invert_current
        self._unused: dict[str, Any] = {
            field: getattr(_BLANK, field)
            for quantity, fields in _FIELDS.items()
            if config.use and quantity not in config.use
            for field in fields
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
    scalars = (getattr(sample, field) for field in _SCALARS)
    return len(sample.cell_voltages_v) == 0 and all(value is None for value in scalars)
