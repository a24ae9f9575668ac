"""The two ends of a protocol: the decoder that socd runs, and the device that it talks to."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from socd_drivers.protocols.dbc.mapping import SignalMapping
from socd_drivers.protocols.gatherer import Gatherer
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

REJECT_REASONS = (
    "noise",
    "checksum",
    "malformed",
    "timeout",
    "device_error",
    "marked_invalid",
    "error_frame",
    "time_backwards",
)


class Frame(NamedTuple):
    """A CAN data frame."""

    id: int
    data: bytes
    extended: bool = False


Packet = TypeVar("Packet", bytes, Frame)


@dataclass(frozen=True, kw_only=True)
class Options:
    period_s: float = 1.0
    address: int | None = None
    frame_clock: bool = False
    dbc: str | None = None
    mapping: SignalMapping | None = None
    voltage_step_v: float | None = None


class Decoder(ABC, Generic[Packet]):
    """Turns what arrives into samples, and says what to ask for. The caller gives the time."""

    # Readings further apart than this are not of one moment.
    window_s = 0.05

    def __init__(self, options: Options) -> None:
        self.rejected: Counter[str] = Counter()
        self.readings = Gatherer(self.window_s, options.frame_clock)
        self.poller: Poller[Packet] | None = None

    def feed(self, packet: Packet | None, now_s: float) -> list[Sample]:
        """Take a CAN frame, any run of bytes, or None if only time has passed."""
        self.readings.advance(now_s)
        if packet is not None:
            if self.poller:
                self.poller.now_s = now_s
            self._decode(packet)
        return self.readings.take()

    def request(self, now_s: float) -> Packet | None:
        """The read request that is due, if any."""
        return self.poller.request(now_s) if self.poller else None

    def restart(self) -> None:
        """Forget any half-finished exchange, since the link is a new one."""
        self.readings.discard()
        if self.poller:
            self.poller.restart()

    @property
    def due_s(self) -> float:
        """When `feed` or `request` next has work, even if nothing arrives."""
        return min(self.readings.due_s, self.poller.due_s) if self.poller else self.readings.due_s

    @abstractmethod
    def _decode(self, packet: Packet) -> None:
        """Put what the packet holds into `readings`."""

    def _holds(self, frame: Frame, size: int) -> bool:
        """Whether a frame is long enough. One that is not is counted."""
        if len(frame.data) < size:
            self.rejected["malformed"] += 1
        return len(frame.data) >= size


class Device(Generic[Packet]):
    """What a BMS sends about a sample that has every reading."""

    max_cells = 1024
    # It sends every sample, however fast they come, where others keep to their own period.
    follows_samples = False

    def __init__(self, options: Options) -> None:
        self.options = options

    def broadcast(self, sample: Sample) -> list[Packet]:
        return []

    def answer(self, packet: Packet, sample: Sample) -> list[Packet]:
        return []


def steps(value: float | None, step: float, low: int = 0, high: int = 0xFFFF) -> int:
    """A reading as a field's raw value, which saturates. No reading is sent as zero."""
    if value is None or value != value:
        return 0
    return round(min(max(value / step, low), high))


def signed_steps(value: float | None, step: float, bits: int = 16) -> int:
    limit = (1 << (bits - 1)) - 1
    return steps(value, step, -limit, limit)
