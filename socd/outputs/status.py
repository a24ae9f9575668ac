"""What the estimation loop hands to the outputs.

Times ending in `_at_s` are on `time.monotonic()`. Readers judge freshness from them at the moment
of reading, so a loop that hangs goes stale like a BMS that falls silent.
"""

import time
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from socd.outputs.bell import Bell
from socd.outputs.page.history import History
from socd.pack.estimate import Curve, Estimate, ObservationStatus

DEADLINE_S = 0.1
STEP_BUCKETS_S = (1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, DEADLINE_S, 1.0)
ProblemKind = Literal[
    "cell_silent",
    "cell_impossible",
    "cell_extra",
    "voltage_mismatch",
    "capacity_mismatch",
    "readings_refused",
    "publish_refused",
    "http_unavailable",
    "reload_refused",
]
PROBLEM_KINDS = get_args(ProblemKind)


class Problem(NamedTuple):
    """Something that is missing or does not add up, and the cells that it names, from 1."""

    kind: ProblemKind
    text: str
    cells: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class StepTimes:
    """A histogram: one count per bound in STEP_BUCKETS_S, then one for longer steps."""

    counts: tuple[int, ...] = (0,) * (len(STEP_BUCKETS_S) + 1)
    total_s: float = 0.0

    def adding(self, duration_s: float) -> "StepTimes":
        """This histogram with one more step."""
        counts = list(self.counts)
        counts[bisect_left(STEP_BUCKETS_S, duration_s)] += 1
        return StepTimes(tuple(counts), self.total_s + duration_s)


@dataclass(frozen=True, slots=True)
class SourceStatus:
    """The health of one link or replay."""

    name: str
    connected: bool
    stale_after_s: float
    last_sample_at_s: float | None = None
    samples: int = 0
    problem: str | None = None
    rejected: Mapping[str, int] = field(default_factory=dict)

    def is_fresh(self, now_s: float) -> bool:
        """Whether a sample has come lately."""
        heard_at_s = self.last_sample_at_s
        return heard_at_s is not None and now_s - heard_at_s <= self.stale_after_s


@dataclass(frozen=True, slots=True)
class SaveStatus:
    """The health of the state file. `problem` is why the latest save failed, if it did."""

    saved_at_s: float | None = None
    failures: int = 0
    problem: str | None = None


@dataclass(frozen=True, slots=True)
class PackStatus:
    """One pack at one moment. Nothing in it may be changed once it is posted."""

    name: str
    estimate: Estimate | None = None
    estimated_at_s: float = 0.0
    stale_after_s: float = 0.0
    sources: tuple[SourceStatus, ...] = ()
    # Readings that the estimator dropped, by reason.
    rejected: Mapping[str, int] = field(default_factory=dict)
    step_times: StepTimes = StepTimes()
    missed_deadlines: int = 0
    # None when no state is kept.
    save: SaveStatus | None = None
    problems: tuple[Problem, ...] = ()
    energy_in_wh: float = 0.0
    energy_out_wh: float = 0.0
    # The lowest and highest cell, where the estimate does not have each.
    extremes_v: tuple[float, float] | None = None
    history: History = field(default_factory=History)
    curve: Curve | None = None
    # The packs that a bank stands for.
    members: tuple[str, ...] = ()
    observations: Mapping[str, ObservationStatus] = field(default_factory=dict)

    def fresh_estimate(self, now_s: float) -> Estimate | None:
        """The estimate, unless it is too old to publish."""
        return self.estimate if now_s - self.estimated_at_s <= self.stale_after_s else None

    def disagreeing_cells(self) -> list[int]:
        """The suspect cells, from 1, but for those that a problem names."""
        suspects = (self.estimate.cells.suspect.nonzero()[0] + 1).tolist() if self.estimate else []
        named = {cell for problem in self.problems for cell in problem.cells}
        return [cell for cell in suspects if cell not in named]

    def silent_sources(self, now_s: float) -> list[str]:
        """The names of the sources that have sent nothing lately."""
        return [source.name for source in self.sources if not source.is_fresh(now_s)]


class StatusBoard:
    """The latest status of each pack. Posting replaces one reference, so nobody takes a lock."""

    def __init__(self, pack_names: Iterable[str]) -> None:
        self._packs = {name: PackStatus(name) for name in pack_names}
        # Written by the MQTT publisher: by pack, why the broker is away, or None if it is not.
        self.broker_problems: dict[str, str | None] = {}
        # Likewise, what the broker does not let the pack publish.
        self.publish_refusals: dict[str, str | None] = {}
        # Likewise, what to ring when the pack has a new estimate.
        self.bells: dict[str, Bell] = {}
        # Those of the whole daemon, by kind.
        self.problems: dict[str, str] = {}

    def post(self, status: PackStatus) -> None:
        """Replace a pack's status."""
        before, self._packs[status.name] = self._packs[status.name], status
        if before.estimate is not status.estimate and (bell := self.bells.get(status.name)):
            bell.ring_if_wanted()

    def pack(self, name: str) -> PackStatus:
        """The latest status of one pack."""
        return self._packs[name]

    def packs(self) -> list[PackStatus]:
        """The latest status of every pack."""
        return list(self._packs.values())


def unix_time_s(monotonic_s: float) -> float:
    """When a monotonic moment was, by the wall clock as it is set now."""
    return time.time() - (time.monotonic() - monotonic_s)
