"""The installed daemon, as a process under test."""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from typing import Self

_STOP_S = 10.0


class DaemonProcess:
    """`socd run` with these flags."""

    def __init__(self, flags: Sequence[str]) -> None:
        # -P, or a folder named socd in the working directory would stand in for the installed one.
        self._command = [sys.executable, "-P", "-m", "socd", "run", *flags]
        # Not the usual port, where monitoring would take it for the real battery.
        self._command += ["--listen", "127.0.0.1:0"]
        self.last_words = ""

    def __enter__(self) -> Self:
        self._output = tempfile.TemporaryFile("w+", errors="replace")
        self._process = subprocess.Popen(
            self._command, stdin=subprocess.DEVNULL, stdout=self._output, stderr=self._output
        )
        return self

    @property
    def exit_status(self) -> int | None:
        return self._process.poll()

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        try:
            self._process.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        with self._output as output:
            output.seek(0)
            self.last_words = output.read().strip().rpartition("\n")[2].removeprefix("Error: ")
