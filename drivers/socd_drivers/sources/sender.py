"""Send estimates on CAN without ever delaying the caller."""

import time
from collections.abc import Iterable
from contextlib import suppress
from queue import Empty, Full, Queue
from threading import Event, Thread

from socd_drivers.errors import LinkError
from socd_drivers.protocols.catalogue import PROTOCOLS
from socd_drivers.protocols.codec import Frame
from socd_drivers.protocols.estimate_frame import encode_estimate
from socd_drivers.source import Source
from socd_drivers.sources.live import LiveSource
from socd_drivers.transports.can_bus import CanLink
from socd_drivers.transports.link import Backoff

_QUEUED = 1024
_STALE_S = 1.0
_IDLE_S = 0.1


class EstimateSender:
    """Shares the link of a source on the same bus, since an adapter opens only once."""

    def __init__(
        self, bus: str, *, bitrate: int | None = None, sources: Iterable[Source] = ()
    ) -> None:
        links = (source.link for source in sources if isinstance(source, LiveSource))
        shared = next((link for link in links if link.name == bus), None)
        self._link = shared or CanLink(bus, bitrate or PROTOCOLS["dbc"].rate)
        self._owns_link = shared is None
        self._queue: Queue[tuple[float, Frame]] = Queue(_QUEUED)
        self._stop = Event()
        self._thread = Thread(target=self._run, name="can-sender", daemon=True)
        # Why estimates are not getting out, in words for the user.
        self.problem: str | None = None

    def start(self) -> None:
        self._thread.start()

    def send(self, time_s: float, soc: float, soc_std: float) -> None:
        with suppress(Full):
            self._queue.put_nowait((time.monotonic(), encode_estimate(time_s, soc, soc_std)))

    def stop(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(2 * _STALE_S)

    def _run(self) -> None:
        backoff = Backoff()
        while not self._stop.is_set():
            try:
                if self._owns_link:
                    self._link.open()
                self._forward(backoff)
            except LinkError as error:
                self.problem = str(error)
            if self._owns_link:
                self._link.close()
                self._stop.wait(backoff.next_s())

    def _forward(self, backoff: Backoff) -> None:
        while not (self._stop.is_set() and self._queue.empty()):
            with suppress(Empty):
                queued_s, frame = self._queue.get(timeout=_IDLE_S)
                if time.monotonic() - queued_s < _STALE_S:
                    self._link.send(frame)
                    self.problem = None
                    backoff.reset()
            # Unread traffic would pile up in the adapter.
            while self._owns_link and self._queue.empty() and self._link.receive(0.0):
                pass
