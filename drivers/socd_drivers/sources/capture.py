"""Replay a CAN capture through a protocol's decoder."""

import gzip
import io
import math
import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from threading import Event
from typing import IO, Any

from socd_drivers.errors import InputError
from socd_drivers.protocols.codec import Frame
from socd_drivers.sample import Sample
from socd_drivers.sources.base import ConfiguredSource
from socd_drivers.sources.clock import ForwardClock
from socd_drivers.sources.config import SourceConfig
from socd_drivers.sources.pacing import Pacer
from socd_drivers.text import detect_encoding

_BINARY = "BLFReader"
_HEAD_SIZE = 4096
# python-can's reader for each text format, and how a file in that format begins.
_SIGNATURES = {
    "CanutilsLogReader": r"(?m)^\W*\(\d+\.\d+\) +\S+ +[0-9A-Fa-f]+#",
    "ASCReader": r"(?mi)^base +(hex|dec) +timestamps",
    "TRCReader": r"(?mi)^\W*;(\$FILEVERSION=|.*Message Number)",
}


def capture_format(path: Path) -> str | None:
    """Tell a capture by its content. Any other file is left for the log reader to judge."""
    try:
        if not path.is_file():
            return None
        with _open(path) as file:
            head = file.read(_HEAD_SIZE)
    except (OSError, EOFError, zlib.error):
        return None
    if head.startswith(b"LOGG"):
        return _BINARY
    text = head.decode(detect_encoding(head), "replace")
    return next((name for name, start in _SIGNATURES.items() if re.search(start, text)), None)


def _open(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    opener: Any = gzip.open if packed else open
    opened: IO[bytes] = opener(path, "rb")
    return opened


class CaptureSource(ConfiguredSource):
    """Samples carry the time since the capture's first frame, or that in the frames."""

    def __init__(self, config: SourceConfig, path: Path, reader: str) -> None:
        protocol, options = config.resolve_protocol()
        name = config.protocol_name
        super().__init__(config, name, period_s=options.period_s / config.speed, live=False)
        self._path, self._reader = path, reader
        self._decoder = protocol.decoder(options)
        self.rejected = self._decoder.rejected
        self._pacer = Pacer(config.speed)
        samples = self._decode()
        first = next(samples, None)
        if first is None:
            raise InputError(
                f"{path} holds no readings for protocol {name}: give the device's protocol "
                "and address, or its DBC and mapping"
            )
        self._samples = chain([first], samples)

    def _read(self, stop: Event) -> Iterator[Sample]:
        self.connected = True
        for played_s, sample in self._samples:
            if stop.wait(self._pacer.wait_s(played_s)):
                return
            yield sample

    def _decode(self) -> Iterator[tuple[float, Sample]]:
        clock = ForwardClock(self.rejected)
        now_s = 0.0
        for time_s, frame in chain(self._frames(), [(math.inf, None)]):
            now_s = now_s if frame is None else time_s
            for sample in self._decoder.feed(frame, time_s):
                if (mended_s := clock.mend(sample.time_s)) is not None:
                    yield now_s, replace(sample, time_s=mended_s)

    def _frames(self) -> Iterator[tuple[float, Frame]]:
        from socd_drivers.transports.can_bus import data_frame

        clock = ForwardClock(self.rejected)
        first_s = None
        for message in self._messages():
            frame = data_frame(message, self.rejected)
            if frame and (time_s := clock.mend(message.timestamp)) is not None:
                first_s = time_s if first_s is None else first_s
                yield time_s - first_s, frame

    def _messages(self) -> Iterator[Any]:
        import can

        count = 0
        with _open(self._path) as file:
            encoding = detect_encoding(file.read(_HEAD_SIZE))
            file.seek(0)
            stream = (
                file if self._reader == _BINARY else io.TextIOWrapper(file, encoding, "replace")
            )
            while True:
                try:
                    reader = getattr(can, self._reader)(stream)
                    for message in reader:
                        count += 1
                        yield message
                    return
                except (ValueError, IndexError) as error:
                    # Only candump's lines stand alone, so that reading can go on after a bad one.
                    if self._reader != "CanutilsLogReader":
                        raise self._damaged(count, error) from error
                    self.rejected["malformed"] += 1
                # The readers let through whatever their parsing and unpacking raise.
                except Exception as error:
                    raise self._damaged(count, error) from error

    def _damaged(self, count: int, error: Exception) -> InputError:
        return InputError(
            f"{self._path} is damaged after frame {count} ({error}): cut it there, or export anew"
        )
