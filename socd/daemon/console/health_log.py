"""Log what changes in a pack's health."""

import logging
import time
from collections import Counter
from collections.abc import Callable

from socd.outputs.band import soc_text
from socd.outputs.health import MISFIT, first_few
from socd.outputs.status import DEADLINE_S, PackStatus, SourceStatus
from socd.pack.estimate import Estimate

log = logging.getLogger(__name__)

# Counts of dropped input are logged at most this often.
_COUNTS_INTERVAL_S = 3600.0
_FIRST_ESTIMATE_S = 10.0


class HealthLog:
    """A healthy daemon logs its first estimate and then nothing."""

    def __init__(self, send_problem: Callable[[], str | None] = lambda: None) -> None:
        self._send_problem = send_problem
        self._started_s = time.monotonic()
        self._said: dict[str, str | None] = {}
        self._suspect_cells: set[int] = set()
        self._problem_cells: dict[str, tuple[int, ...]] = {}
        self._has_estimate = False
        self._counts: Counter[str] = Counter()
        self._counts_due_s = 0.0

    def review(self, status: PackStatus, now_s: float) -> None:
        for source in status.sources:
            self._review_source(status.name, source, now_s)
        self._note(f"{status.name}: sending on CAN", self._send_problem(), "works again")
        self._review_progress(status, now_s)
        self._review_problems(status)
        if status.estimate:
            self._review_estimate(status, status.estimate)
        if now_s >= self._counts_due_s:
            self._review_counts(status, now_s)

    def summarise(self, status: PackStatus, now_s: float) -> None:
        """The last word, when the daemon stops."""
        self._review_counts(status, now_s)
        samples = sum(source.samples for source in status.sources)
        self._review_problems(status)
        if estimate := status.estimate:
            self._review_estimate(status, estimate)
            log.info("%s: stopped after %d samples, at %s", status.name, samples, _soc(estimate))
        else:
            log.warning("%s: stopped after %d samples, with no estimate", status.name, samples)

    def _note(self, subject: str, problem: str | None, mended: str) -> None:
        if problem != self._said.get(subject):
            self._said[subject] = problem
            if problem:
                log.warning("%s: %s", subject, problem)
            else:
                log.info("%s: %s", subject, mended)

    def _review_source(self, pack: str, source: SourceStatus, now_s: float) -> None:
        problem = source.problem
        if not problem and source.last_sample_at_s is not None and not source.is_fresh(now_s):
            problem = "has fallen silent"
        self._note(f"{pack}: source {source.name}", problem, "samples are coming")

    def _review_progress(self, status: PackStatus, now_s: float) -> None:
        problem = None
        hearing = not status.silent_sources(now_s)
        overdue_s = max(_FIRST_ESTIMATE_S, 2 * status.stale_after_s)
        if now_s - max(self._started_s, status.estimated_at_s) > overdue_s:
            if not hearing:
                # The silence has been reported, and the wait begins again when it ends.
                self._started_s = now_s
                return
            problem = "samples come, but give no estimate: `socd check` shows what they lack"
        if problem or status.fresh_estimate(now_s):
            self._note(status.name, problem, "estimating")

    def _review_problems(self, status: PackStatus) -> None:
        problems = {problem.kind: problem for problem in status.problems}
        for kind, problem in problems.items():
            # The words hold figures that change all the time.
            if self._problem_cells.get(kind) != problem.cells:
                log.warning("%s: %s", status.name, problem.text)
        if self._problem_cells and not problems:
            log.info("%s: the readings add up again", status.name)
        self._problem_cells = {kind: problem.cells for kind, problem in problems.items()}

    def _review_estimate(self, status: PackStatus, estimate: Estimate) -> None:
        pack = status.name
        if not self._has_estimate:
            self._has_estimate = True
            log.info("%s: %s, cells in series: %d", pack, _soc(estimate), estimate.cell_count)
        wrong_sign = (
            "its sign looks wrong, as the voltage falls when it rises. Charging must be positive: "
            "change invert_current (--invert-current) on the source"
        )
        self._note(
            f"{pack}: current",
            wrong_sign if estimate.current_sign_suspect else None,
            "its sign looks right again",
        )
        self._note(f"{pack}: cell", MISFIT if estimate.profile_misfit else None, "it fits again")
        suspects = set(status.disagreeing_cells())
        if new := sorted(suspects - self._suspect_cells):
            log.warning(
                "%s: readings disagree with the model in cell %s: "
                "check the cell, its sense wire and the profile",
                pack,
                first_few(new),
            )
        elif self._suspect_cells and not estimate.cells.suspect.any():
            log.info("%s: every cell agrees with the model again", pack)
        self._suspect_cells = suspects

    def _review_counts(self, status: PackStatus, now_s: float) -> None:
        counts = Counter({f"readings dropped ({why})": n for why, n in status.rejected.items()})
        for source in status.sources:
            for why, n in source.rejected.items():
                counts[f"frames dropped from {source.name} ({why})"] = n
        counts[f"steps over {DEADLINE_S} s"] = status.missed_deadlines
        if new := counts - self._counts:
            self._counts, self._counts_due_s = counts, now_s + _COUNTS_INTERVAL_S
            log.warning("%s: %s", status.name, ", ".join(f"{what}: {n}" for what, n in new.items()))


def _soc(estimate: Estimate) -> str:
    return soc_text(estimate.soc, estimate.soc_std)
