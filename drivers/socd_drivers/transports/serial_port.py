"""A serial port, or anything else that pyserial has a URL for."""

import errno
import io
import os
import select
import termios
import time
from contextlib import suppress

import serial

from socd_drivers.errors import InputError, LinkError
from socd_drivers.transports.link import Link

# For the kinds of URL that have no descriptor to wait on.
_POLL_S = 0.02
_READ_SIZE = 4096
_WRITE_TIMEOUT_S = 1.0
_FAILURES = (OSError, ValueError, termios.error)
_IN_USE = "it is in use: stop the other program, such as ModemManager or a second socd"
_ADVICE = {
    errno.ENOENT: "it does not exist: plug the adapter in, and use its name in /dev/serial/by-id",
    errno.EACCES: "permission denied: add this user to the port's group, usually dialout",
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
}


def explain(error: BaseException) -> str:
    """A port's failure in words for the user."""
    return _ADVICE.get(getattr(error, "errno", 0)) or str(error) or type(error).__name__


def read_available(port: serial.Serial, timeout_s: float | None) -> bytes:
    """Wait for anything to arrive on a port whose own timeout is zero, and take it all."""
    try:
        if not select.select([port.fileno()], [], [], timeout_s)[0]:
            return b""
    except io.UnsupportedOperation:
        if not port.in_waiting and timeout_s != 0:
            time.sleep(_POLL_S)
    if type(port) is serial.Serial:
        # pyserial would wait on it once more. It is left to explain a read that fails.
        try:
            if data := os.read(port.fileno(), _READ_SIZE):
                return data
        except OSError:
            pass
    return port.read(_READ_SIZE)


class SerialLink(Link[bytes]):
    def __init__(self, port: str, baud: int) -> None:
        self.name = port
        self._baud = baud
        try:
            self._port = self._build()
        except (ValueError, serial.SerialException) as error:
            raise InputError(
                f"{port}: {error}; give a device or a URL such as socket://HOST:PORT"
            ) from error

    def _build(self) -> serial.Serial:
        port = serial.serial_for_url(
            self.name, self._baud, timeout=0, exclusive=True, do_not_open=True
        )
        # pyserial's RFC 2217 client refuses a write timeout.
        if not self.name.lower().startswith("rfc2217:"):
            port.write_timeout = _WRITE_TIMEOUT_S
        return port

    def open(self) -> None:
        try:
            self._port = self._build()
            self._port.open()
        except _FAILURES as error:
            raise self._failure(error) from error

    def receive(self, timeout_s: float) -> bytes | None:
        try:
            return read_available(self._port, timeout_s) or None
        except _FAILURES as error:
            raise self._failure(error) from error

    def send(self, packet: bytes) -> None:
        try:
            self._port.write(packet)
        except _FAILURES as error:
            raise self._failure(error) from error

    def close(self) -> None:
        with suppress(*_FAILURES):
            self._port.close()

    def _failure(self, error: Exception) -> LinkError:
        return LinkError(f"{self.name}: {explain(error)}")
