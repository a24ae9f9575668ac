"""systemd's notification protocol: readiness, a status line and the watchdog."""

import contextlib
import math
import os
import socket

# Several times what a Raspberry Pi should need.
_COMPILE_S = 1800


class Notifier:
    """Does nothing outside a `Type=notify` unit."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._ping_interval_s = _watchdog_period_s() / 2
        self._last_ping_s = -math.inf

    def send(self, *assignments: str) -> None:
        """Send `KEY=value` texts. A manager that does not listen must not hold up the loop."""
        if not self._address:
            return
        message = "\n".join(" ".join(text.splitlines()) for text in assignments)
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.setblocking(False)
            link.sendto(message.encode(), self._address)

    def ask_time_to_compile(self) -> None:
        """The unit's own timeout is for a start that finds its code compiled."""
        self.send(f"EXTEND_TIMEOUT_USEC={_COMPILE_S * 10**6}", "STATUS=Compiling the filter")

    def feed_watchdog(self, now_s: float) -> None:
        """Call this often. It pings twice in each watchdog period."""
        if self._ping_interval_s and now_s - self._last_ping_s >= self._ping_interval_s:
            self._last_ping_s = now_s
            self.send("WATCHDOG=1")


def _watchdog_period_s() -> float:
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID") in (None, str(os.getpid()))
    return int(microseconds) / 1e6 if ours and microseconds.isdecimal() else 0.0
