"""The estimation loop. It waits for nothing but the next sample."""

import time
from collections.abc import Sequence
from queue import Empty, SimpleQueue

from socd.daemon.feed import Feed
from socd.daemon.notify import Notifier
from socd.daemon.pack import Pack
from socd_drivers.sample import Sample

TICK_S = 0.2
_SOURCE_STOP_S = 1.0


class Loop:
    """Steps every pack in one thread, in the order in which samples arrive."""

    def __init__(self, packs: Sequence[Pack], notifier: Notifier) -> None:
        self._packs = packs
        self._notifier = notifier
        self._pack_of = {feed: pack for pack in packs for feed in pack.feeds}
        self._reading = set(self._pack_of)
        self._inbox: SimpleQueue[tuple[Feed, Sample | None, float]] = SimpleQueue()
        self._stopping = False

    def stop(self) -> None:
        """End `run` within a tick. Takes no lock, so a signal handler may call it."""
        self._stopping = True

    def run(self) -> None:
        """Return when stopped or when every source has ended. Raises what ended a replay early."""
        for feed in self._pack_of:
            feed.start(lambda *delivery: self._inbox.put(delivery))
        try:
            self._serve()
        finally:
            for feed in self._pack_of:
                feed.stop()
        # What has been read is counted, so that a restart loses no charge.
        while not self._inbox.empty():
            self._take_one()
        for pack in self._packs:
            pack.finish(time.monotonic())
        for feed in self._pack_of:
            feed.join(_SOURCE_STOP_S)
            if feed.failure is not None:
                raise feed.failure
        if not self._stopping:
            for pack in self._packs:
                pack.require_estimate()

    def _serve(self) -> None:
        tick_due_s = 0.0
        while self._reading and not self._stopping:
            if (now_s := time.monotonic()) >= tick_due_s:
                tick_due_s = now_s + TICK_S
                self._notifier.feed_watchdog(now_s)
                for pack in self._packs:
                    pack.tick(now_s)
            self._take_one()

    def _take_one(self) -> None:
        try:
            feed, sample, arrived_s = self._inbox.get(timeout=TICK_S)
        except Empty:
            return
        if sample is not None:
            self._pack_of[feed].step(feed, sample, arrived_s)
            feed.make_room()
        elif feed.failure is None:
            self._reading.remove(feed)
        else:
            self.stop()
