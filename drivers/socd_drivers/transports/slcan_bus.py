"""python-can's serial CAN interface, with reading that suits a daemon."""

from collections import deque
from typing import Any

from can.interfaces.slcan import slcanBus

from socd_drivers.transports.serial_port import read_available

BITRATES = sorted(slcanBus._BITRATES)
_LONGEST_LINE = 256


class BufferedSlcanBus(slcanBus):
    """The original polls every millisecond, reads a byte at a time, and sticks on noise."""

    def __init__(self, channel: str, **settings: Any) -> None:
        self._lines: deque[bytes] = deque()
        self._partial = b""
        super().__init__(channel, timeout=0, **settings)

    def _read(self, timeout: float | None) -> str | None:
        if not self._lines:
            data = self._partial + read_available(self.serialPortOrig, timeout)
            # An adapter ends a line with BEL where it refuses a command.
            *lines, partial = data.replace(b"\a", b"\r").split(b"\r")
            self._partial = partial[-_LONGEST_LINE:]
            self._lines.extend(filter(None, lines))
        return self._lines.popleft().decode().lstrip() if self._lines else None

    def shutdown(self) -> None:
        try:
            super().shutdown()
        finally:
            # The original gives up before this if the adapter has gone.
            self.serialPortOrig.close()
