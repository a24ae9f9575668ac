"""One serial port for the sources of several packs, as on RS485."""

import time
from queue import Empty, SimpleQueue
from threading import Event, Lock, Thread

from socd_drivers.errors import LinkError
from socd_drivers.protocols.poller import Turn
from socd_drivers.transports.link import Link, device_of
from socd_drivers.transports.serial_port import SerialLink
from socd_drivers.transports.turns import Turns

_STOP_CHECK_S = 0.1


class _Port:
    """What arrives goes to the tap whose turn it is, or to all if it is nobody's."""

    def __init__(self, name: str, baud: int) -> None:
        self.link, self._baud = SerialLink(name, baud), baud
        self.link.open()
        # Held to change `taps` or `turns`.
        self.lock = Lock()
        self.taps: list[PortTap] = []
        self.turns: Turns[PortTap] = Turns()
        self.failure: LinkError | None = None
        self._stop = Event()
        self._thread = Thread(target=self._read, name=f"port-{name}", daemon=True)
        self._thread.start()

    def serves(self, name: str, baud: int) -> bool:
        """Both names are resolved now: a link such as by-id leads nowhere until it is plugged in.

        Ports at different rates refuse each other.
        """
        same_device = device_of(name) == device_of(self.link.name)
        return same_device and baud == self._baud and not self.failure

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _read(self) -> None:
        try:
            while not self._stop.is_set():
                if data := self.link.receive(_STOP_CHECK_S):
                    with self.lock:
                        for tap in [self.turns.holder] if self.turns.holder else self.taps:
                            tap.inbox.put(data)
        except LinkError as error:
            self.failure = error
        finally:
            self.link.close()


# This process's ports that have a tap.
_ports: list[_Port] = []
_opening = Lock()


class PortTap(Link[bytes], Turn):
    """One source's share of a port, which is open while any of its taps is."""

    def __init__(self, port: str, baud: int) -> None:
        # Building it checks the settings.
        self.name, self._baud = SerialLink(port, baud).name, baud
        # None only ends a wait.
        self.inbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._port: _Port | None = None

    def open(self) -> None:
        self.inbox = SimpleQueue()
        with _opening:
            port = next((each for each in _ports if each.serves(self.name, self._baud)), None)
            if port is None:
                _ports.append(port := _Port(self.name, self._baud))
            with port.lock:
                port.taps.append(self)
        self._port = port

    def receive(self, timeout_s: float) -> bytes | None:
        try:
            return self.inbox.get(timeout=timeout_s)
        except Empty:
            self._open_port()
            return None

    def send(self, packet: bytes) -> None:
        self._open_port().link.send(packet)

    def claim(self, answering: bool) -> bool:
        port = self._open_port()
        with port.lock:
            return port.turns.claim(self, answering, time.monotonic())

    def release(self) -> None:
        port = self._open_port()
        with port.lock:
            port.turns.release(self, time.monotonic())
            if port.turns.holder is None and (waiting := port.turns.next_up(time.monotonic())):
                waiting.inbox.put(None)

    def close(self) -> None:
        port, self._port = self._port, None
        if port is None:
            return
        with _opening:
            with port.lock:
                port.taps.remove(self)
                port.turns.leave(self, time.monotonic())
            if not port.taps:
                port.close()
                _ports.remove(port)

    def _open_port(self) -> _Port:
        if self._port is None:
            raise LinkError(f"{self.name}: the link is closed")
        if self._port.failure:
            raise LinkError(str(self._port.failure))
        return self._port
