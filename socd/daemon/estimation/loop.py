"""The estimation loop. It waits for nothing but the next sample."""

import time
from collections.abc import Callable, Iterable, Sequence
from queue import Empty, SimpleQueue

from socd.daemon.estimation.pipeline import Pipeline
from socd.daemon.intake.feed import Feed
from socd.daemon.process.notify import Notifier
from socd_drivers.sample import Sample

TICK_S = 0.2
_SOURCE_STOP_S = 1.0
# Slow work waits so long after a step, or it would keep the interpreter from the outputs.
_OUTPUTS_FIRST_S = 0.01

# Called at each tick, in the loop's thread. It must not block.
Chore = Callable[[], None]


class Loop:
    """Steps every pack in one thread, in the order in which samples arrive."""

    def __init__(
        self, pipelines: Sequence[Pipeline], notifier: Notifier, chores: Sequence[Chore] = ()
    ) -> None:
        self._notifier = notifier
        self._inbox: SimpleQueue[tuple[Feed, Sample | None, float]] = SimpleQueue()
        self._pipeline_of: dict[Feed, Pipeline] = {}
        self._ended: set[Feed] = set()
        self._stopping = False
        self.take_over(pipelines, chores)

    def take_over(self, pipelines: Sequence[Pipeline], chores: Sequence[Chore]) -> None:
        """Serve these from the next `run` on. They may keep feeds that a pause left running."""
        old, self._pipeline_of = (
            self._pipeline_of,
            {feed: pipeline for pipeline in pipelines for feed in pipeline.feeds},
        )
        _stop(old.keys() - self._pipeline_of.keys())
        self._pipelines, self._chores, self._pausing = pipelines, chores, False
        self._ended &= self._pipeline_of.keys()

    def stop(self) -> None:
        """End `run` within a tick. Takes no lock, so a signal handler may call it."""
        self._stopping = True

    def pause(self) -> None:
        """End `run` likewise, but let replays keep their place."""
        self._pausing = True

    def run(self) -> bool:
        """Until stopped, paused (which gives True) or at the end of every source.

        Raises what ended a replay early.
        """
        unfinished = [
            pipeline for pipeline in self._pipelines if not self._ended.issuperset(pipeline.feeds)
        ]
        for feed in self._pipeline_of:
            feed.start(lambda *delivery: self._inbox.put(delivery))
        try:
            self._serve()
        finally:
            paused = self._pausing and not self._stopping
            ending = [feed for feed in self._pipeline_of if feed.source.live or not paused]
            _stop(ending)
        # What has been read is counted, so that a restart loses no charge.
        for _ in range(self._inbox.qsize()):
            self._take_one()
        for pipeline in self._pipelines:
            pipeline.finish(time.monotonic())
        self._do_chores()
        for feed in ending:
            feed.join(_SOURCE_STOP_S)
        for feed in self._pipeline_of:
            if feed.failure is not None:
                raise feed.failure
        if not (self._stopping or paused):
            for pipeline in unfinished:
                pipeline.require_estimate()
        return paused

    def _serve(self) -> None:
        tick_due_s = 0.0
        while len(self._ended) < len(self._pipeline_of) and not (self._stopping or self._pausing):
            if (now_s := time.monotonic()) >= tick_due_s:
                if any(pipeline.has_slow_work(now_s) for pipeline in self._pipelines):
                    self._take_one(_OUTPUTS_FIRST_S)
                    now_s = time.monotonic()
                tick_due_s = now_s + TICK_S
                self._notifier.feed_watchdog(now_s)
                for pipeline in self._pipelines:
                    pipeline.tick(now_s)
                self._do_chores()
            self._take_one()

    def _do_chores(self) -> None:
        for chore in self._chores:
            chore()

    def _take_one(self, timeout_s: float = TICK_S) -> None:
        try:
            feed, sample, arrived_s = self._inbox.get(timeout=timeout_s)
        except Empty:
            return
        if feed not in self._pipeline_of:
            return
        if sample is not None:
            self._pipeline_of[feed].step(feed, sample, arrived_s)
            feed.make_room()
        elif feed.failure is None:
            self._ended.add(feed)
        else:
            self.stop()


def _stop(feeds: Iterable[Feed]) -> None:
    for feed in feeds:
        feed.stop()
