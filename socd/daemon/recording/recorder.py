"""Recording from the estimation loop, which never waits for the disk."""

import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable

import msgspec

from socd.daemon.recording.files import RotatingFiles
from socd.daemon.recording.lines import SIGNATURE, Header, Settings, encode_row
from socd.daemon.state.arrays import Snapshot, store_snapshot
from socd_drivers.errors import InputError
from socd_drivers.logs.recording import VERSION
from socd_drivers.sample import Sample

log = logging.getLogger(__name__)

RETRY_S = 60.0
_FILES = 10
_LARGEST_FILE_BYTES = 32_000_000
_WRITE_INTERVAL_S = 1.0
_WAKE_BYTES = 500_000
_BACKLOG_BYTES = 16_000_000
_LAST_WRITE_TIMEOUT_S = 10.0


class Recorder:
    """The loop encodes lines and a thread writes them. After a failure a new file is begun."""

    def __init__(self, files: RotatingFiles, pack_name: str, settings: Settings) -> None:
        self._files = files
        self._pack_name = pack_name
        self._file_bytes = min(files.max_bytes // _FILES, _LARGEST_FILE_BYTES)
        self._lines: deque[bytes] = deque()
        # Each count has one writing thread, so their difference needs no lock.
        self._queued_bytes = self._written_bytes = 0
        self._paused_until_s: float | None = None
        self._problem: str | None = None
        self._closing = False
        self._wake = threading.Event()
        self.begin_run(settings)
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def begin_run(self, settings: Settings) -> None:
        """The estimator's state no longer follows from the rows so far."""
        self._settings = settings
        self._run_id = secrets.token_hex(8)
        self._rows = 0
        self._room_bytes = 0

    def record(self, sample: Sample, max_gap_s: float, snapshot: Callable[[], Snapshot]) -> None:
        """Call this before the sample is stepped."""
        backlog_bytes = self._queued_bytes - self._written_bytes
        if backlog_bytes > _BACKLOG_BYTES:
            self._pause("the disk is too slow")
        if self._paused_until_s is not None and time.monotonic() >= self._paused_until_s:
            self._paused_until_s, self._room_bytes = None, 0
        if self._paused_until_s is None:
            if self._room_bytes <= 0:
                self._room_bytes = self._file_bytes
                self._queue(self._header(snapshot()))
            row = encode_row(sample, max_gap_s)
            self._room_bytes -= len(row)
            self._queue(row)
            if backlog_bytes > _WAKE_BYTES:
                self._wake.set()
        self._rows += 1

    def close(self) -> None:
        """Wait for the last rows to be written."""
        self._closing = True
        self._wake.set()
        self._thread.join(_LAST_WRITE_TIMEOUT_S)

    def _header(self, snapshot: Snapshot) -> bytes:
        header = Header(
            VERSION,
            self._pack_name,
            self._settings,
            round(time.time(), 3),
            self._run_id,
            self._rows,
            store_snapshot(snapshot),
        )
        line = msgspec.json.encode(header)
        if len(line) > self._files.max_bytes // 2:
            # Under so small a cap the samples come first.
            line = msgspec.json.encode(msgspec.structs.replace(header, snapshot={}))
        return line + b"\n"

    def _queue(self, line: bytes) -> None:
        self._queued_bytes += len(line)
        self._lines.append(line)

    def _pause(self, problem: str) -> None:
        self._paused_until_s = time.monotonic() + RETRY_S
        if problem != self._problem:
            self._problem = problem
            folder = str(self._files.folder)
            log.warning(
                "%s: samples are not being recorded (%s); estimation goes on", folder, problem
            )

    def _run(self) -> None:
        while self._lines or not self._closing:
            if not self._closing:
                self._wake.wait(_WRITE_INTERVAL_S)
                self._wake.clear()
            try:
                self._write_waiting()
            except (OSError, InputError) as error:
                self._files.close()
                self._pause(getattr(error, "strerror", None) or str(error))
        self._files.close()

    def _write_waiting(self) -> None:
        begun = False
        while self._lines:
            line = self._lines.popleft()
            self._written_bytes += len(line)
            if line.startswith(SIGNATURE):
                self._files.flush()
                self._files.begin()
                begun = True
            self._files.write(line)
        self._files.flush()
        if begun and self._problem and self._paused_until_s is None:
            self._problem = None
            log.info("%s: samples are being recorded again", str(self._files.folder))
