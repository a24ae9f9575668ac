"""The live line."""

import os
import shutil
import threading
import time
from contextlib import suppress

from socd.outputs.band import soc_text
from socd.outputs.status import PackStatus, StatusBoard

_TERMINAL_INTERVAL_S = 0.25
_PIPE_INTERVAL_S = 1.0


class LiveLine:
    """Within `with`, rewrites one line on a terminal, or prints a line a second to a pipe."""

    def __init__(self, board: StatusBoard) -> None:
        self._board = board
        self._on_terminal = os.isatty(1)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="live-line", daemon=True)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(1.0)

    def _run(self) -> None:
        interval_s = _TERMINAL_INTERVAL_S if self._on_terminal else _PIPE_INTERVAL_S
        # A closed pipe or terminal ends the line, not the daemon.
        with suppress(OSError):
            while not self._stop.wait(interval_s):
                self._show()
            self._show()
            os.write(1, b"\n" if self._on_terminal else b"")

    def _show(self) -> None:
        line = " | ".join(describe(pack, time.monotonic()) for pack in self._board.packs())
        if self._on_terminal:
            line = f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K"
        os.write(1, (line if self._on_terminal else f"{line}\n").encode())


def describe(status: PackStatus, now_s: float) -> str:
    if (estimate := status.fresh_estimate(now_s)) is None:
        return f"{status.name}: {'no fresh data' if status.estimate else 'waiting for data'}"
    parts = [
        f"{status.name}: {soc_text(estimate.soc, estimate.soc_std)}",
        f"{estimate.current_a:+6.2f} A",
    ]
    if estimate.voltage_v is not None:
        parts.append(f"{estimate.voltage_v:.2f} V")
    if estimate.temperature_c is not None:
        parts.append(f"{estimate.temperature_c:.1f} °C")
    parts.append(f"{sum(source.samples for source in status.sources)} samples")
    return "  ".join(parts)
