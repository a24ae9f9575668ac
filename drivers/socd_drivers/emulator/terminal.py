"""The device's end of a pseudo-terminal."""

import array
import fcntl
import os
import select
import termios
import time
import tty
from contextlib import suppress
from pathlib import Path

from socd_drivers.errors import InputError
from socd_drivers.transports.link import Link

_POLL_S = 0.01
_PATIENCE_S = 2.0


class PseudoTerminal(Link[bytes]):
    """Like a wire, it loses what is sent while nobody listens. Closing it is like unplugging."""

    def __init__(self, alias: Path | None = None) -> None:
        if alias and os.path.lexists(alias) and not _is_alias(alias):
            raise InputError(f"{alias} exists: choose another path for the pseudo-terminal")
        self.name = str(alias or "")
        self._alias = alias
        self._device = ""
        self._fd = -1

    def open(self) -> None:
        self._fd, port = os.openpty()
        self._device = os.ttyname(port)
        tty.setraw(port)
        os.close(port)
        os.set_blocking(self._fd, False)
        self.name = str(self._alias or self._device)
        if self._alias:
            self._alias.unlink(missing_ok=True)
            self._alias.symlink_to(self._device)

    def has_listener(self) -> bool:
        return not self._wait_for(0, 0.0) & select.POLLHUP

    def receive(self, timeout_s: float) -> bytes | None:
        events = self._wait_for(select.POLLIN, timeout_s)
        if events & select.POLLIN:
            with suppress(OSError):
                return os.read(self._fd, 4096)
        if events & select.POLLHUP:
            time.sleep(min(timeout_s, _POLL_S))
        return None

    def send(self, packet: bytes) -> None:
        while packet and self._wait_for(select.POLLOUT, _PATIENCE_S) == select.POLLOUT:
            with suppress(BlockingIOError):
                packet = packet[os.write(self._fd, packet) :]

    def close(self) -> None:
        if self._fd < 0:
            return
        # The kernel discards whatever is still unread.
        deadline_s = time.monotonic() + _PATIENCE_S
        while self.has_listener() and time.monotonic() < deadline_s:
            time.sleep(_POLL_S)
            if not self._unread_bytes():
                break
        if self._alias and os.path.realpath(self._alias) == self._device:
            self._alias.unlink()
        os.close(self._fd)
        self._fd = -1

    def _wait_for(self, events: int, timeout_s: float) -> int:
        poll = select.poll()
        poll.register(self._fd, events)
        return next((happened for _, happened in poll.poll(1000 * timeout_s)), 0)

    def _unread_bytes(self) -> int:
        count = array.array("i", [0])
        with suppress(OSError):
            port = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                fcntl.ioctl(port, termios.FIONREAD, count)
            finally:
                os.close(port)
        return count[0]


def _is_alias(path: Path) -> bool:
    """Whether an earlier run, that was killed, left this behind."""
    return path.is_symlink() and str(path.readlink()).startswith("/dev/pts/")
