"""Send samples on CAN and time the estimates that come back."""

import math
import time
from array import array
from collections.abc import Iterable
from threading import Event

from socd.bench.scenario import Moment
from socd_drivers.emulator.player import Player
from socd_drivers.protocols.codec import Frame
from socd_drivers.protocols.estimate_frame import decode_estimate, wrapped_ms

# A sample's wait before the first estimate, while the daemon may still be compiling.
_START_WAIT_S = 1.0
_START_LIMIT_S = 60.0
_SILENCE_LIMIT_S = 5.0


class Session:
    """Each sample waits for the estimate of the one before, or for that one's deadline.

    So a fast run cannot pile up work and make a healthy daemon look late.
    """

    def __init__(self, player: Player, deadline_s: float) -> None:
        # One entry for each sample that went out whole. NaN where no estimate came.
        self.time_s, self.true_soc = array("d"), array("d")
        self.soc, self.latency_s = array("d"), array("d")
        self._player = player
        self._deadline_s = deadline_s
        self._waiting: dict[int, tuple[int, float]] = {}
        self._answered = False
        self._unanswered_s = 0.0
        player.overhear = self._hear

    def run(self, moments: Iterable[Moment], stop: Event) -> str | None:
        """Returns why the run ended early, if it did."""
        key = None
        for sample, true_soc in moments:
            # Frames hold whole milliseconds, and one moment has one estimate.
            previous, key = key, wrapped_ms(sample.time_s)
            if key == previous:
                continue
            whole = self._player.play(sample, stop)
            if stop.is_set():
                return "the run was interrupted"
            if whole:
                self._waiting[key] = len(self.time_s), time.monotonic()
                self.time_s.append(sample.time_s)
                self.true_soc.append(math.nan if true_soc is None else true_soc)
                self.soc.append(math.nan)
                self.latency_s.append(math.nan)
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
            if (frame := self._player.link.receive(left_s)) is not None:
                self._hear(frame)
        if key in self._waiting:
            self._unanswered_s += wait_s

    def _hear(self, frame: Frame) -> None:
        estimate = decode_estimate(frame)
        if estimate and estimate.time_ms in self._waiting:
            row, sent_s = self._waiting.pop(estimate.time_ms)
            self.soc[row], self.latency_s[row] = estimate.soc, time.monotonic() - sent_s
            self._answered, self._unanswered_s = True, 0.0
