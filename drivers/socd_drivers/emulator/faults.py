"""Seeded faults of the sensors and of the link."""

import random
from collections.abc import Iterable
from dataclasses import dataclass, replace

from socd_drivers.emulator.episodes import Episode
from socd_drivers.protocols.codec import Frame, Packet
from socd_drivers.sample import Sample

_SPIKE_V = (0.05, 0.5)


@dataclass(frozen=True, kw_only=True)
class Faults:
    """A rate is a probability: for each cell voltage, or for each frame."""

    spike_rate: float = 0.0
    offset_a: float = 0.0
    loss_rate: float = 0.0
    corruption_rate: float = 0.0
    # Start and duration, in the samples' time from the first of them.
    silences_s: tuple[tuple[float, float], ...] = ()
    episodes: tuple[Episode, ...] = ()
    seed: int = 0


class FaultInjector:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        # Apart, so that the spikes do not depend on how often the device is asked.
        self._sensor_random = random.Random(f"sensor {faults.seed}")
        self._link_random = random.Random(f"link {faults.seed}")

    def measure(self, sample: Sample) -> Sample:
        """What the faulty sensors read."""
        current_a = (sample.current_a or 0.0) + self._faults.offset_a
        cells_v = self._spike(sample.cell_voltages_v)
        return replace(sample, current_a=current_a, cell_voltages_v=cells_v)

    def _spike(self, cells_v: Iterable[float]) -> list[float]:
        draw, rate = self._sensor_random, self._faults.spike_rate
        return [
            float(v)
            + (draw.choice((-1, 1)) * draw.uniform(*_SPIKE_V) if draw.random() < rate else 0)
            for v in cells_v
        ]

    def is_silent(self, elapsed_s: float) -> bool:
        return any(start <= elapsed_s < start + span for start, span in self._faults.silences_s)

    def carry(self, packet: Packet, elapsed_s: float) -> Packet | None:
        """What arrives of a packet."""
        faults, draw = self._faults, self._link_random
        if self.is_silent(elapsed_s):
            return None
        if draw.random() < faults.loss_rate:
            return None
        if draw.random() >= faults.corruption_rate:
            return packet
        if isinstance(packet, Frame):
            # CAN's own checksum stops changed bits, but a faulty sender can cut a frame short.
            return packet._replace(data=packet.data[: draw.randrange(len(packet.data))])
        damaged = bytearray(packet)
        damaged[draw.randrange(len(damaged))] ^= 1 << draw.randrange(8)
        return bytes(damaged)
