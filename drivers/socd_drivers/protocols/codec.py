"""The two ends of a protocol: the decoder that socd runs, and the device that it talks to."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, TypeVar

from socd_drivers.protocols.dbc.mapping import SignalMapping
from socd_drivers.protocols.fields import raw_limits
from socd_drivers.protocols.gatherer import Gatherer
from socd_drivers.protocols.poller import Poller
from socd_drivers.protocols.probes import UNPLUGGED_C
from socd_drivers.sample import Sample

REJECT_REASONS = (
    "noise",
    "checksum",
    "malformed",
    "timeout",
    "device_error",
    "marked_invalid",
    "out_of_range",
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
        self.readings = Gatherer(self.window_s, options.frame_clock)
        self.rejected = self.readings.rejected
        self.poller: Poller[Packet] | None = None
        # Why sound frames are being refused, in words for the user.
        self.problem: str | None = None
        # Called with each frame found in a stream of bytes, less any part that may be secret.
        self.trace: Callable[[bytes], None] = lambda frame: None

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


# What a device can do wrong that no sample expresses.
Quirk = Literal["unplugged-probe", "solar-charger"]


class Device(Generic[Packet]):
    """What a BMS sends about a sample that has every reading."""

    max_cells = 1024
    # It sends every sample, however fast they come, where others keep to their own period.
    follows_samples = False
    # The quirks that it can play.
    quirks: tuple[Quirk, ...] = ()
    _playing: frozenset[str] = frozenset()

    def __init__(self, options: Options) -> None:
        self.options = options

    def play_quirks(self, quirks: frozenset[str]) -> None:
        self._playing = quirks

    def broadcast(self, sample: Sample) -> list[Packet]:
        return []

    def answer(self, packet: Packet, sample: Sample) -> list[Packet]:
        return []

    def _probes_c(self, sample: Sample, count: int) -> list[float | None]:
        """What each of several probes reads."""
        last_c = UNPLUGGED_C[0] if "unplugged-probe" in self._playing else sample.temperature_c
        return [*[sample.temperature_c] * (count - 1), last_c]


def steps(value: float | None, step: float, low: int = 0, high: int = 0xFFFF) -> int:
    """A reading as a field's raw value, which saturates. No reading is sent as zero."""
    if value is None or value != value:
        return 0
    return round(min(max(value / step, low), high))


def signed_steps(value: float | None, step: float, bits: int = 16) -> int:
    return steps(value, step, *raw_limits(bits, signed=True))
