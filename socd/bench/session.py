"""Send samples that bear their time, and time the estimates that come back."""

import time
from collections.abc import Iterable
from threading import Event

from socd.bench.record import Record
from socd.bench.scenario import Moment
from socd_drivers.emulator.player import Player
from socd_drivers.protocols.codec import Frame
from socd_drivers.protocols.estimate_frame import decode_estimate, wrapped_ms
from socd_drivers.transports.link import Link

# A sample's wait before the first estimate, while the daemon may still be compiling.
_START_WAIT_S = 1.0
_START_LIMIT_S = 60.0
_SILENCE_LIMIT_S = 5.0


class Session:
    """Each sample waits for the estimate of the one before, or for that one's deadline.

    So a fast run cannot pile up work and make a healthy daemon look late.
    """

    def __init__(
        self, player: Player, answers: Link[Frame], record: Record, deadline_s: float
    ) -> None:
        self._player, self._answers, self._record = player, answers, record
        self._deadline_s = deadline_s
        self._waiting: dict[int, tuple[int, float]] = {}
        self._answered = False
        self._unanswered_s = 0.0
        if answers is player.link:
            player.overhear = self._hear

    def run(self, moments: Iterable[Moment], stop: Event) -> str | None:
        """Returns why the run ended early, if it did."""
        key = None
        for sample, true_soc in moments:
            # Frames hold whole milliseconds, and one moment has one estimate.
            previous, key = key, wrapped_ms(sample.time_s)
            if key == previous:
                continue
            owed = self._player.play(sample, stop)
            if stop.is_set():
                return "the run was interrupted"
            if owed:
                self._record.samples_sent += 1
                self._waiting[key] = self._record.expect(sample.time_s, true_soc), time.monotonic()
                self._await(key, self._deadline_s if self._answered else _START_WAIT_S)
            limit_s = _SILENCE_LIMIT_S + self._deadline_s if self._answered else _START_LIMIT_S
            if self._unanswered_s > limit_s:
                return f"no estimate came for {limit_s:.0f} s"
        if key is not None:
            self._await(key, _START_WAIT_S)
        return None

    def _await(self, key: int, wait_s: float) -> None:
        until_s = time.monotonic() + wait_s
        while key in self._waiting and (left_s := until_s - time.monotonic()) > 0:
            if (frame := self._answers.receive(left_s)) is not None:
                self._hear(frame)
        if key in self._waiting:
            self._unanswered_s += wait_s

    def _hear(self, frame: Frame) -> None:
        estimate = decode_estimate(frame)
        if estimate and estimate.time_ms in self._waiting:
            row, sent_s = self._waiting.pop(estimate.time_ms)
            self._record.fill(row, estimate, time.monotonic() - sent_s)
            self._answered, self._unanswered_s = True, 0.0
