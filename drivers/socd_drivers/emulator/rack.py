"""Several packs on one bus."""

from collections.abc import Sequence

from socd_drivers.protocols.codec import Device, Packet
from socd_drivers.sample import Sample


class Rack(Device[Packet]):
    """Devices of one protocol at different addresses, which all report the same sample."""

    def __init__(self, devices: Sequence[Device[Packet]]) -> None:
        self._devices: Sequence[Device[Packet]] = devices
        self.max_cells = min(device.max_cells for device in devices)
        self.quirks = devices[0].quirks

    def play_quirks(self, quirks: frozenset[str]) -> None:
        for device in self._devices:
            device.play_quirks(quirks)

    def broadcast(self, sample: Sample) -> list[Packet]:
        return [packet for device in self._devices for packet in device.broadcast(sample)]

    def answer(self, packet: Packet, sample: Sample) -> list[Packet]:
        return [reply for device in self._devices for reply in device.answer(packet, sample)]
