"""One pack's way through the loop: a sample goes in, and a status is posted."""

import time
from collections.abc import Callable, Sequence

from socd.daemon.console.health_log import HealthLog
from socd.daemon.estimation.gauge import Gauge
from socd.daemon.intake.feed import Feed
from socd.daemon.intake.precedence import Precedence
from socd.outputs.status import DEADLINE_S, PackStatus, StatusBoard, StepTimes
from socd.pack.estimate import Curve, Estimate, ObservationStatus
from socd.pack.estimator import PackEstimator
from socd.screen.state import REJECT_REASONS
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample

# No output looks more often than this.
_FAST_REPLAY_POST_S = 0.01
_CURVE_S = 10.0
_REVIEW_S = 1.0
_NONE_REJECTED = dict.fromkeys(REJECT_REASONS, 0)

# Takes the sample's time, the SOC and its deviation. It must not block.
Send = Callable[[float, float, float], None]


class Pipeline:
    """Only the loop's thread calls its methods."""

    def __init__(
        self,
        name: str,
        feeds: Sequence[Feed],
        gauge: Gauge,
        board: StatusBoard,
        health_log: HealthLog,
        send: Send | None,
    ) -> None:
        self.name, self.feeds = name, feeds
        self.gauge, self._board, self._health_log, self._send = gauge, board, health_log, send
        sources = [feed.source for feed in feeds]
        self._precedence = Precedence(name, sources) if len(sources) > 1 else None
        self._estimate: Estimate | None = None
        self._estimated_at_s = self._stale_after_s = self._stepped_at_s = self._posted_at_s = 0.0
        self._curve: Curve | None = None
        self._curve_due_s = self._review_due_s = self._ticked_at_s = 0.0
        self._step_times = StepTimes()
        self._missed_deadlines = 0
        self._rejected = _NONE_REJECTED
        self._observations: dict[str, ObservationStatus] = {}

    def step(self, feed: Feed, sample: Sample, arrived_s: float) -> None:
        """A step's time runs from the sample's arrival, so it includes waiting for the loop."""
        if not feed.source.live:
            # A replay runs ahead of the loop on purpose, and that wait is not lateness.
            arrived_s = max(arrived_s, self._stepped_at_s)
        feed.count(arrived_s)
        if self._precedence:
            sample = self._precedence.apply(feed.source, sample, arrived_s)
        if (estimate := self.gauge.step(sample)) is not None:
            feed.estimates.note(arrived_s)
            self._estimate, self._estimated_at_s = estimate, arrived_s
            self._stale_after_s = feed.estimates.limit_s
            if self._send:
                self._send(sample.time_s, estimate.soc, estimate.soc_std)
        self._stepped_at_s = time.monotonic()
        duration_s = self._stepped_at_s - arrived_s
        self._step_times = self._step_times.adding(duration_s)
        self._missed_deadlines += duration_s > DEADLINE_S
        if not feed.is_fast_replay or arrived_s - self._posted_at_s > _FAST_REPLAY_POST_S:
            self._posted_at_s = arrived_s
            self._post()

    def has_slow_work(self, now_s: float) -> bool:
        """Whether the next tick will take milliseconds."""
        return self._wants_curve(now_s) or self.gauge.keeper.is_due(now_s)

    def tick(self, now_s: float) -> None:
        """What must go on while no sample comes."""
        self.gauge.watch_clock(now_s)
        if self._wants_curve(now_s):
            self._curve_due_s = now_s + _CURVE_S
            if isinstance(estimator := self.gauge.estimator, PackEstimator):
                self._curve = estimator.learned_curve()
        if self.gauge.keeper.is_due(now_s):
            self._save()
        # While all is well, each step posts, and the counts and the log can wait.
        is_flowing = self._posted_at_s > self._ticked_at_s
        self._ticked_at_s = now_s
        is_well = is_flowing and not any(feed.source.problem for feed in self.feeds)
        if not is_well or now_s >= self._review_due_s:
            self._review_due_s = now_s + _REVIEW_S * is_well
            self._health_log.review(self._post_with_counts(), now_s)

    def finish(self, now_s: float) -> None:
        self._save()
        self._health_log.summarise(self._post_with_counts(), now_s)

    def require_estimate(self) -> None:
        """A replay that ends without one has not done its job."""
        if self._estimate is None:
            raise InputError(
                f"pack {self.name}: the replay gave no estimate, which takes a current and a "
                "voltage that fits the cell: check --cell and --series, or try `socd check`"
            )

    def _wants_curve(self, now_s: float) -> bool:
        return self._estimate is not None and now_s >= self._curve_due_s

    def _save(self) -> None:
        if self._estimate:
            self.gauge.keeper.save(self.gauge.estimator, self._estimated_at_s)

    def _post_with_counts(self) -> PackStatus:
        self._rejected = _NONE_REJECTED | dict(self.gauge.estimator.rejected)
        self._observations = self.gauge.estimator.observations
        return self._post()

    def _post(self) -> PackStatus:
        keeper, auditor = self.gauge.keeper, self.gauge.auditor
        status = PackStatus(
            self.name,
            self._estimate,
            self._estimated_at_s,
            self._stale_after_s,
            tuple([feed.status() for feed in self.feeds]),
            self._rejected,
            self._step_times,
            self._missed_deadlines,
            keeper.saver.status if keeper.saver else None,
            auditor.problems,
            keeper.logbook.energy_in_wh,
            keeper.logbook.energy_out_wh,
            auditor.latest.extremes_v(),
            keeper.logbook.history,
            self._curve,
            observations=self._observations,
        )
        self._board.post(status)
        return status
