"""Logging that suits the journal: one line a message, no floods, and no waiting for the reader."""

import contextlib
import logging
import os
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

BURST = 10
REFILL_S = 60.0
_MOST_KINDS = 1000
_SYSLOG_PRIORITY = {"DEBUG": 7, "INFO": 6, "WARNING": 4, "ERROR": 3, "CRITICAL": 2}


@dataclass(slots=True)
class _Allowance:
    messages: float
    time_s: float
    left_out: int = 0


class RateLimit(logging.Filter):
    """Lets each kind of message through BURST times, and from then on once in REFILL_S.

    A kind is a line of code with its first argument, which by convention names a pack or a link.
    Debug messages all pass, since whoever asks for them wants every frame.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._kinds: dict[tuple[str, int, str], _Allowance] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno <= logging.DEBUG:
            return True
        now_s = self._clock()
        first = record.args[0] if isinstance(record.args, tuple) and record.args else ""
        kind = record.pathname, record.lineno, first if isinstance(first, str) else ""
        if len(self._kinds) > _MOST_KINDS:
            self._kinds.clear()
        allowance = self._kinds.setdefault(kind, _Allowance(BURST, now_s))
        allowance.messages = min(BURST, allowance.messages + (now_s - allowance.time_s) / REFILL_S)
        allowance.time_s = now_s
        if allowance.messages < 1:
            allowance.left_out += 1
            return False
        allowance.messages -= 1
        if allowance.left_out:
            record.msg = f"{record.msg} ({allowance.left_out} like it were left out)"
            allowance.left_out = 0
        return True


class _JournalFormatter(logging.Formatter):
    """The journal adds the time itself, and reads the level from a prefix on each line."""

    def format(self, record: logging.LogRecord) -> str:
        priority = _SYSLOG_PRIORITY.get(record.levelname, 6)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


class _BackgroundHandler(logging.Handler):
    """Writes from a thread of its own, since standard error blocks when nobody reads it."""

    def __init__(self, line_start: str) -> None:
        super().__init__()
        self._line_start = line_start
        self._closing = False
        self._lines: queue.Queue[str | None] = queue.Queue(maxsize=1000)
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(f"{self._line_start}{self.format(record)}\n")

    def close(self) -> None:
        # Python closes every handler again on exit, which must not wait a second time.
        if not self._closing:
            self._closing = True
            with contextlib.suppress(queue.Full):
                self._lines.put_nowait(None)
            self._writer.join(timeout=2.0)
        super().close()

    def _write(self) -> None:
        # Past sys.stderr, whose lock a blocked write would still hold when Python exits.
        while (line := self._lines.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(2, line.encode(errors="backslashreplace"))


def _stderr_is_the_journal() -> bool:
    # A terminal started by systemd inherits the variable, so the stream itself is compared.
    stream = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def set_level(level: str) -> None:
    for package in ("socd", "socd_drivers"):
        logging.getLogger(package).setLevel(level.upper())


@contextlib.contextmanager
def logging_to_stderr(level: str) -> Iterator[None]:
    """Show socd's messages from `level` up, and only the errors of libraries."""
    # On a terminal a message replaces the live line.
    handler = _BackgroundHandler("\r\x1b[K" if sys.stderr.isatty() else "")
    handler.addFilter(RateLimit())
    handler.setFormatter(
        _JournalFormatter()
        if _stderr_is_the_journal()
        else logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
    )
    root = logging.getLogger()
    root.setLevel(logging.ERROR)
    root.addHandler(handler)
    set_level(level)
    try:
        yield
    finally:
        root.removeHandler(handler)
        handler.close()
