"""A source, the thread that reads it, and what the loop knows of its health."""

import logging
import time
from collections.abc import Callable
from threading import Event, Semaphore, Thread

from socd.daemon.intake.cadence import Cadence
from socd.outputs.status import SourceStatus
from socd_drivers.sample import Sample
from socd_drivers.source import Source
from socd_drivers.sources import REJECT_REASONS

log = logging.getLogger(__name__)

# How many samples may wait for the loop before the source has to.
_LIVE_BACKLOG = 1024
_FAST_REPLAY_BACKLOG = 256
# A slower replay waits for each step, so that it parses the log between steps, not during one.
_FAST_REPLAY_PERIOD_S = 0.002
_RESTART_PAUSE_S = 5.0
_NONE_REJECTED = dict.fromkeys(REJECT_REASONS, 0)

# Takes a feed, its sample or None once it has ended, and the monotonic time of arrival.
Deliver = Callable[["Feed", Sample | None, float], None]


class Feed:
    """Keeps a source's waiting and parsing off the estimation loop."""

    def __init__(self, source: Source, stale_after_s: float | None) -> None:
        self.source = source
        self.arrivals = Cadence(source.period_s, stale_after_s)
        # Only a current brings an estimate, and it may come less often than other readings.
        self.estimates = Cadence(source.period_s, stale_after_s)
        # What ended a replay before its last row.
        self.failure: Exception | None = None
        self._samples = 0
        self.is_fast_replay = not source.live and source.period_s < _FAST_REPLAY_PERIOD_S
        backlog = _LIVE_BACKLOG if source.live else _FAST_REPLAY_BACKLOG * self.is_fast_replay
        self._room = Semaphore(backlog)
        # Waking the source for every sample would cost as much as the step.
        self._batch = max(backlog // 2, 1)
        self._stop = Event()
        self._thread: Thread | None = None

    def start(self, deliver: Deliver) -> None:
        if self._thread is not None:
            return
        name = f"source-{self.source.name}"
        self._thread = Thread(target=self._run, args=(deliver,), name=name, daemon=True)
        self._thread.start()

    def count(self, arrived_s: float) -> None:
        self._samples += 1
        self.arrivals.note(arrived_s)

    def make_room(self) -> None:
        """The loop is done with one of this feed's samples."""
        if self._samples % self._batch == 0:
            self._room.release(self._batch)

    def stop(self) -> None:
        self._stop.set()
        self._room.release()

    def join(self, timeout_s: float) -> None:
        if self._thread is not None:
            self._thread.join(timeout_s)

    def status(self) -> SourceStatus:
        source = self.source
        return SourceStatus(
            source.name,
            source.connected,
            self.arrivals.limit_s,
            self.arrivals.last_s,
            self._samples,
            source.problem,
            _NONE_REJECTED | dict(source.rejected),
        )

    def _run(self, deliver: Deliver) -> None:
        while not self._stop.is_set():
            try:
                self._read(deliver)
                break
            except Exception as error:
                if not self.source.live:
                    self.failure = error
                    break
                # A fault in one driver must not take the other sources and packs with it.
                log.exception("%s: the source failed, and will be reopened", self.source.name)
                self.source.problem = f"the driver failed: {error!r}"
                self._stop.wait(_RESTART_PAUSE_S)
        deliver(self, None, time.monotonic())

    def _read(self, deliver: Deliver) -> None:
        for sample in self.source.samples(self._stop):
            deliver(self, sample, time.monotonic())
            self._room.acquire()
            if self._stop.is_set():
                return
