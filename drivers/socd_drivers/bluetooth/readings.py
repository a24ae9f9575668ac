"""From aiobmsble's dictionary to samples."""

import math
from collections.abc import Mapping
from typing import Any

from socd_drivers.protocols.gatherer import Gatherer

_CELL_PROBES = ("CELL", "CELL_MAX", "CELL_MIN")


def gather(data: Mapping[str, Any], readings: Gatherer) -> None:
    """Add one update's readings, and close their sample."""
    pack_v, cells_v = data.get("voltage", math.nan), data.get("cell_voltages", [])
    if "current" in data:
        readings.current(data["current"])
    readings.pack_voltage(pack_v)
    if sum(cells_v) > 1.5 * pack_v > 0:
        # A rack's master lists the cells of all its parallel packs, as if they were in series.
        fitted_v = [cell_v for cell_v in cells_v if cell_v > 0]
        readings.extremes(min(fitted_v), max(fitted_v))
    else:
        readings.cells(0, cells_v)
    readings.temperatures(0, _cell_temperatures_c(data))
    readings.bms_soc(data.get("battery_level", math.nan) / 100)
    readings.capacity(data.get("design_capacity", math.nan))
    readings.close()


def _cell_temperatures_c(data: Mapping[str, Any]) -> list[float]:
    """Not those of the switches, the heater or the air."""
    probes = data.get("temp_values")
    if not probes:
        return [data.get("temperature", math.nan)]
    has_own = any(probe.type.name in _CELL_PROBES for probe in probes)
    kinds = _CELL_PROBES if has_own else ("GENERIC",)
    return [probe.value if probe.type.name in kinds else math.nan for probe in probes]
