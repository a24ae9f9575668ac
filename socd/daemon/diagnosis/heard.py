"""What a source has said so far. `socd setup` shares it."""

import math
from dataclasses import dataclass, field

from socd_drivers.sample import Sample

FORMATS = {
    "current_a": "current {:+.2f} A",
    "pack_voltage_v": "pack {:.2f} V",
    "temperature_c": "temperature {:.1f} degC",
    "bms_soc": "the BMS's SOC {:.0%}",
    "bms_capacity_ah": "the BMS's capacity {:g} Ah",
    "lowest_cell_v": "lowest cell {:.3f} V",
    "highest_cell_v": "highest cell {:.3f} V",
}


@dataclass(eq=False, kw_only=True)
class Heard:
    """The latest of each reading."""

    readings: dict[str, float] = field(default_factory=dict)
    cells_v: dict[int, float] = field(default_factory=dict)

    def note(self, sample: Sample) -> None:
        for key in FORMATS:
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
