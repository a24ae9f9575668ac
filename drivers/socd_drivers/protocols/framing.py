"""Find binary frames in a stream of bytes."""

import re
import struct
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from socd_drivers.protocols.codec import Decoder, Device, Options
from socd_drivers.sample import Sample

_HARMLESS_SIZE = 4


@dataclass(frozen=True)
class Framing:
    # Matches a frame's first `header_size` bytes.
    header: re.Pattern[bytes]
    header_size: int
    # The whole frame's size, from its header.
    size: Callable[[bytes], int]
    is_intact: Callable[[bytes], bool]


class Scanner:
    """Holds less than one frame between calls. After a bad frame it looks again a byte on."""

    def __init__(self, framing: Framing, rejected: Counter[str] | None = None) -> None:
        self._framing = framing
        self._rejected = Counter() if rejected is None else rejected
        self.buffer = b""
        # A run of damage counts once.
        self._in_step = True

    def frames(self, data: bytes) -> Iterator[bytes]:
        framing, buffer = self._framing, self.buffer + data
        done = position = 0
        unfinished = None
        while header := framing.header.search(buffer, position):
            start, position = header.start(), header.start() + 1
            size = framing.size(header.group())
            frame = buffer[start : start + size]
            if len(frame) < size:
                # Noise may promise a long frame, which must not hold up a whole one behind it.
                unfinished = start if unfinished is None else unfinished
            elif framing.is_intact(frame):
                self._skip(buffer[done:start])
                done = position = start + size
                unfinished, self._in_step = None, True
                yield frame
            elif unfinished is None:
                self._rejected["checksum"] += 1
                self._in_step = False
        if unfinished is None:
            unfinished = max(done, len(buffer) - framing.header_size + 1)
        self._skip(buffer[done:unfinished])
        self.buffer = buffer[unfinished:]

    def _skip(self, data: bytes) -> None:
        # RS485 drivers leave zero bytes around frames as they switch.
        if self._in_step and any(data):
            self._rejected["noise"] += 1
            self._in_step = False


class FramedDecoder(Decoder[bytes]):
    window_s = 0.5

    def __init__(self, options: Options, framing: Framing) -> None:
        super().__init__(options)
        self._scanner = Scanner(framing, self.rejected)

    def restart(self) -> None:
        super().restart()
        self._scanner.buffer = b""

    def _decode(self, packet: bytes) -> None:
        if self.poller:
            self.poller.still_talking()
        for frame in self._scanner.frames(packet):
            self.trace(self._without_secrets(frame))
            try:
                self._decode_frame(frame)
            except struct.error:
                self.rejected["malformed"] += 1

    @abstractmethod
    def _decode_frame(self, frame: bytes) -> None:
        """May raise struct.error, for a frame that is too short for its fields."""

    def _without_secrets(self, frame: bytes) -> bytes:
        """What was not asked for may be another program's exchange of settings and passwords."""
        asked = self.poller and self.poller.pending
        return frame if asked else frame[:_HARMLESS_SIZE]


class FramedDevice(Device[bytes]):
    """A BMS that answers requests, and has several probes."""

    framing: Framing
    quirks = ("unplugged-probe",)

    def __init__(self, options: Options) -> None:
        self._scanner = Scanner(self.framing)
        self._address = options.address or 0

    def answer(self, packet: bytes, sample: Sample) -> list[bytes]:
        replies = (self._reply(request, sample) for request in self._scanner.frames(packet))
        return [reply for reply in replies if reply]

    def _reply(self, request: bytes, sample: Sample) -> bytes | None:
        """None for a frame that is not a request to this device."""
        raise NotImplementedError
