"""Replay a CAN capture through a protocol's decoder."""

import gzip
import io
import logging
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from threading import Event
from typing import IO, Any

from msgspec import structs

from socd_drivers.errors import InputError
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.samples import Batch, sample_table
from socd_drivers.logs.table import Table
from socd_drivers.protocols.codec import Frame
from socd_drivers.sample import Sample
from socd_drivers.sources.base import ConfiguredSource
from socd_drivers.sources.capture_lines import Heard, line_format, read_lines
from socd_drivers.sources.clock import ForwardClock
from socd_drivers.sources.config import SourceConfig
from socd_drivers.sources.pacing import Pacer
from socd_drivers.text import detect_encoding

log = logging.getLogger(__name__)

# Frames without a time reach the decoder this far apart, as on a busy bus.
_UNTIMED_STEP_S = 0.001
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
    names = (name for name, start in _SIGNATURES.items() if re.search(start, text))
    return next(names, None) or line_format(text)


@contextmanager
def open_capture(
    config: SourceConfig, path: Path, _: LogOptions
) -> Iterator[tuple[str, list[Table]]]:
    """Open a capture for the log reader. `config` describes the device."""
    if not (reader := capture_format(path)):
        path.stat()
        raise InputError("it is no CAN capture: to read it as a log, leave out the device's flags")
    config = structs.replace(config, replay=str(path), speed=math.inf)
    config.check()
    source = CaptureSource(config, path, reader)
    numbered = enumerate(source.samples(Event()), 1)
    batches = iter(lambda: dict(islice(numbered, 1000)), {})
    table = sample_table("CAN capture", (Batch(dict(batch), [], 0.0) for batch in batches))
    yield f"CAN capture, protocol {config.protocol_name}", [table]
    for reason, count in (+source.rejected).items():
        log.warning("%s: dropped %d frame(s): %s", path, count, reason)
    if source.problem:
        log.warning("%s: %s", path, source.problem)


def _open(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    opener: Any = gzip.open if packed else open
    opened: IO[bytes] = opener(path, "rb")
    return opened


class _Lines(io.TextIOWrapper):
    """An overlong line comes in pieces, none of which is a frame, so that memory is bounded."""

    def __next__(self) -> str:  # type: ignore[override]
        if line := self.readline(_HEAD_SIZE):
            return line
        raise StopIteration


def _counted(
    samples: Iterator[tuple[float, Sample]], period_s: float
) -> Iterator[tuple[float, Sample]]:
    """Give each reading of the current the next period."""
    count = -1
    for _, sample in samples:
        count += sample.current_a is not None
        time_s = max(count, 0) * period_s
        yield time_s, replace(sample, time_s=time_s)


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
        self._untimed = False
        samples = self._decode()
        first = next(samples, None)
        if first is None:
            advice = "give the device's protocol and address, or its DBC and mapping"
            raise InputError(
                f"{path} holds no readings for protocol {name}: {self.problem or advice}"
            )
        self._samples: Iterator[tuple[float, Sample]] = chain([first], samples)
        if self._untimed and not options.frame_clock:
            self._samples = _counted(self._samples, options.period_s)
            if config.period_s is None:
                advice = "capture with candump -ta, or give the period as period_s or --period-s"
                # A DBC's device may send at any rate.
                if config.dbc:
                    raise InputError(f"{path} has no times: {advice}")
                log.warning(
                    "%s has no times, so its currents are taken to be %g s apart: %s",
                    *(path, options.period_s, advice),
                )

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
            samples = self._decoder.feed(frame, time_s)
            self.problem = self._decoder.problem
            for sample in samples:
                if (mended_s := clock.mend(sample.time_s)) is not None:
                    yield now_s, replace(sample, time_s=mended_s)

    def _frames(self) -> Iterator[tuple[float, Frame]]:
        clock = ForwardClock(self.rejected)
        first_s = None
        for number, (stamp_s, frame) in enumerate(self._heard()):
            self._untimed = stamp_s is None
            time_s = clock.mend(number * _UNTIMED_STEP_S if stamp_s is None else stamp_s)
            if time_s is not None:
                first_s = time_s if first_s is None else first_s
                yield round(time_s - first_s, 6), frame

    def _heard(self) -> Iterator[Heard]:
        from socd_drivers.transports.can_bus import data_frame

        with _open(self._path) as file:
            encoding = detect_encoding(file.read(_HEAD_SIZE))
            file.seek(0)
            if self._reader == _BINARY:
                messages = self._messages(file)
            else:
                text = _Lines(file, encoding, "replace")
                if self._reader not in _SIGNATURES:
                    try:
                        yield from read_lines(self._reader, text, self.rejected)
                    except (OSError, EOFError, zlib.error) as error:
                        raise InputError(f"{self._path} is damaged ({error})") from error
                    return
                messages = self._messages(text)
            for message in messages:
                if frame := data_frame(message, self.rejected):
                    yield Heard(message.timestamp, frame)

    def _messages(self, stream: IO[Any]) -> Iterator[Any]:
        import can

        count = 0
        while True:
            try:
                for message in getattr(can, self._reader)(stream):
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
