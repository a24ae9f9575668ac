"""A battery that has been heard."""

import math
from dataclasses import dataclass, field

from socd_drivers.sample import Sample
from socd_drivers.sources import SourceConfig

_FIELDS = (
    "current_a",
    "pack_voltage_v",
    "bms_soc",
    "bms_capacity_ah",
    "lowest_cell_v",
    "highest_cell_v",
)


@dataclass
class Found:
    """How to read it, and the latest of each of its readings."""

    source: SourceConfig
    readings: dict[str, float] = field(default_factory=dict)
    cells_v: dict[int, float] = field(default_factory=dict)

    def note(self, sample: Sample) -> None:
        for key in _FIELDS:
            if (value := getattr(sample, key)) is not None and math.isfinite(value):
                self.readings[key] = value
        cells = enumerate(sample.cell_voltages_v, sample.first_cell)
        self.cells_v.update((index, volts) for index, volts in cells if math.isfinite(volts))

    @property
    def size(self) -> int:
        return len(self.readings) + len(self.cells_v)

    @property
    def is_complete(self) -> bool:
        """Whether there is enough for an estimate."""
        has_voltage = bool(self.cells_v) or "pack_voltage_v" in self.readings
        return has_voltage and "current_a" in self.readings

    def __str__(self) -> str:
        source = self.source
        place = source.serial or source.can or source.from_mqtt or source.bluetooth
        address = "" if source.address is None else f", address {source.address}"
        pack_v = self.readings.get("pack_voltage_v") or sum(self.cells_v.values())
        heard = f"{pack_v:.2f} V, {self.readings['current_a']:+.2f} A"
        return f"{source.protocol} at {place}{address}: {heard}"
