"""A battery that has been heard."""

from dataclasses import dataclass

from socd.daemon.diagnosis.heard import Heard
from socd_drivers.sources import SourceConfig


@dataclass
class Found(Heard):
    """How to read it, beside the latest of its readings."""

    source: SourceConfig

    def __str__(self) -> str:
        source = self.source
        place = source.serial or source.can or source.from_mqtt or source.bluetooth
        address = "" if source.address is None else f", address {source.address}"
        pack_v = self.readings.get("pack_voltage_v") or sum(self.cells_v.values())
        heard = f"{pack_v:.2f} V, {self.readings['current_a']:+.2f} A"
        return f"{source.protocol} at {place}{address}: {heard}"
