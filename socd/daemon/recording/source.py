"""Replay a recording."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path
from statistics import median
from threading import Event

import msgspec

from socd.daemon.recording.lines import (
    SIGNATURE,
    Header,
    RecordedSample,
    decode_sample,
    numbered_files,
)
from socd_drivers.errors import InputError
from socd_drivers.logs.recording import VERSION
from socd_drivers.sample import Sample
from socd_drivers.sources import SourceConfig
from socd_drivers.sources.base import ConfiguredSource
from socd_drivers.sources.pacing import Pacer

_LONGEST_LINE_BYTES = 32_000_000


class _Version(msgspec.Struct):
    socd_recording: int


def recording_files(path: Path, pack_name: str) -> list[Path]:
    """The files that `path` stands for, or none if it is some other kind of log."""
    if path.is_file():
        with path.open("rb") as file:
            return [path] if file.read(len(SIGNATURE)) == SIGNATURE else []
    if not path.is_dir():
        return []
    if files := numbered_files(path):
        return list(files.values())
    packs = [folder for folder in path.iterdir() if folder.is_dir() and numbered_files(folder)]
    chosen = [folder for folder in packs if folder.name == pack_name or len(packs) == 1]
    if not chosen:
        choices = f"one of {', '.join(map(str, sorted(packs)))}" if packs else "a log file"
        raise InputError(f"{path} holds no recording of pack {pack_name}: replay {choices}")
    return list(numbered_files(chosen[0]).values())


class RecordingSource(ConfiguredSource):
    """Yields RecordedSample. The time between two runs of the daemon is skipped."""

    def __init__(self, config: SourceConfig, files: list[Path]) -> None:
        config.check()
        super().__init__(config, "replay", period_s=1.0, live=False)
        self._files, self._speed = files, config.speed
        times_s = [sample.time_s for sample in islice(self._decode(), 100)]
        if not times_s:
            why = "is damaged" if self.rejected else "has no rows"
            raise InputError(f"{config.replay} is a recording, but {why}: replay another file")
        steps_s = [b - a for a, b in pairwise(times_s) if 0 < b - a < math.inf]
        self.period_s = median(steps_s or [1.0]) / config.speed
        self.rejected.clear()

    def _read(self, stop: Event) -> Iterator[Sample]:
        self.connected = True
        pacer = Pacer(self._speed)
        for sample in self._decode():
            if sample.header:
                pacer = Pacer(self._speed)
            if stop.wait(pacer.wait_s(sample.time_s) if math.isfinite(sample.time_s) else 0):
                return
            yield sample

    def _decode(self) -> Iterator[RecordedSample]:
        next_row: tuple[str, int] | None = None
        for path in self._files:
            lines = _lines(path)
            if (header := _read_header(path, next(lines, b""))) is None:
                self.rejected["malformed"] += 1
                continue
            after_break = None if next_row == (header.run, header.first_row) else header
            row = header.first_row
            for line in lines:
                try:
                    sample = decode_sample(line, after_break)
                except (msgspec.DecodeError, UnicodeDecodeError):
                    self.rejected["malformed"] += 1
                    continue
                after_break, row = None, row + 1
                next_row = header.run, row
                yield sample


def _lines(path: Path) -> Iterator[bytes]:
    try:
        file = path.open("rb")
    except FileNotFoundError:
        # Rotated away by a daemon that is still recording.
        return
    with file:
        while line := file.readline(_LONGEST_LINE_BYTES):
            if line.strip():
                yield line


def _read_header(path: Path, line: bytes) -> Header | None:
    """None for a file that a power cut left without a whole header."""
    try:
        version = msgspec.json.decode(line, type=_Version).socd_recording
        if version > VERSION:
            raise InputError(f"{path} is from a newer release (format {version}): upgrade socd")
        return msgspec.json.decode(line, type=Header)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
