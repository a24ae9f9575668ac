"""Writing state off the estimation loop."""

import logging
import threading
import time
from dataclasses import replace

from socd.daemon.state.codec import SavedState
from socd.daemon.state.file import StateFile
from socd.outputs.status import SaveStatus
from socd_drivers.errors import InputError

log = logging.getLogger(__name__)

_LAST_SAVE_TIMEOUT_S = 20.0


class Saver:
    """A thread that writes the newest state handed to it. A slow disk only skips states."""

    def __init__(self, file: StateFile) -> None:
        self.status = SaveStatus()
        self._file = file
        self._waiting: SavedState | None = None
        self._closing = False
        self._change = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="saver", daemon=True)
        self._thread.start()

    def save(self, state: SavedState) -> None:
        with self._change:
            self._waiting = state
            self._change.notify()

    def close(self) -> None:
        """Wait for the last state to be written."""
        with self._change:
            self._closing = True
            self._change.notify()
        self._thread.join(_LAST_SAVE_TIMEOUT_S)
        if self._thread.is_alive():
            log.error("%s was not saved: the disk does not answer", str(self._file.path))

    def _run(self) -> None:
        while True:
            with self._change:
                self._change.wait_for(lambda: self._waiting is not None or self._closing)
                state, self._waiting = self._waiting, None
            if state is None:
                return
            self._write(state)

    def _write(self, state: SavedState) -> None:
        path = str(self._file.path)
        try:
            self._file.write(state)
        except (OSError, InputError) as error:
            problem = getattr(error, "strerror", None) or str(error)
            if problem != self.status.problem:
                log.warning("%s cannot be saved (%s); estimation goes on", path, problem)
            self.status = replace(self.status, failures=self.status.failures + 1, problem=problem)
        else:
            if self.status.problem is not None:
                log.info("%s is being saved again", path)
            self.status = replace(self.status, saved_at_s=time.monotonic(), problem=None)
