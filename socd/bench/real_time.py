"""Play a device that sends no time, and collect the estimates of a daemon on this machine."""

import math
import time
from collections.abc import Iterable
from threading import Event, Thread

import numpy as np

from socd.bench.record import Record
from socd.bench.scenario import Moment
from socd_drivers.emulator.player import Player
from socd_drivers.protocols.codec import Frame
from socd_drivers.protocols.estimate_frame import EstimateMessage, decode_estimate, wrapped_ms
from socd_drivers.transports.link import Link

# Enough for the slowest protocol to lose two replies in a row.
_SILENCE_LIMIT_S = 15.0
_STOP_CHECK_S = 0.1


class RealTimeSession:
    """An estimate bears the monotonic time of its current, which tells its moment and its age."""

    def __init__(self, player: Player, answers: Link[Frame], record: Record) -> None:
        self._player, self._answers, self._record = player, answers, record
        # Each estimate, with the monotonic time of its arrival.
        self._heard: list[tuple[float, EstimateMessage]] = []
        # For each moment: the monotonic time, the battery's time and the true SOC.
        self._played: list[tuple[float, float, float]] = []

    def run(self, moments: Iterable[Moment], stop: Event) -> str | None:
        """Returns why the run ended early, if it did."""
        done = Event()
        listener = Thread(target=self._listen, args=(done,), daemon=True)
        listener.start()
        try:
            return self._play(moments, stop)
        finally:
            done.set()
            listener.join()
            self._match()

    def _play(self, moments: Iterable[Moment], stop: Event) -> str | None:
        owed_since_s = time.monotonic()
        for sample, true_soc in moments:
            owed = self._player.play(sample, stop)
            if stop.is_set():
                return "the run was interrupted"
            now_s = time.monotonic()
            self._record.samples_sent += 1
            self._played.append((now_s, sample.time_s, math.nan if true_soc is None else true_soc))
            if not owed:
                owed_since_s = now_s
            elif self._heard:
                owed_since_s = max(owed_since_s, self._heard[-1][0])
            if now_s - owed_since_s > _SILENCE_LIMIT_S:
                return f"no estimate came for {_SILENCE_LIMIT_S:.0f} s"
        return None

    def _listen(self, done: Event) -> None:
        while not done.is_set():
            frame = self._answers.receive(_STOP_CHECK_S)
            if frame and (estimate := decode_estimate(frame)):
                self._heard.append((time.monotonic(), estimate))

    def _match(self) -> None:
        if not self._played:
            return
        played_s, *columns = np.transpose(self._played).copy()
        for arrived_s, estimate in self._heard:
            age_s = (wrapped_ms(arrived_s) - estimate.time_ms) % 2**32 / 1000
            time_s, true_soc = (float(np.interp(arrived_s - age_s, played_s, c)) for c in columns)
            self._record.fill(self._record.expect(time_s, true_soc), estimate, age_s)
