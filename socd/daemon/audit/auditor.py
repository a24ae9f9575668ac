"""Tell a lasting problem from a bad reading."""

import math
from collections.abc import Sequence

from socd.daemon.audit.latest import Latest
from socd.daemon.audit.rating import Rating
from socd.daemon.audit.voltages import judge_voltages
from socd.daemon.config.schema import PackConfig
from socd.model.chemistries import rules_of
from socd.model.profile import CellProfile
from socd.outputs.status import Problem
from socd_drivers.sample import Sample
from socd_drivers.source import Source

PATIENCE_S = 20.0
_REVIEW_S = 2.0


def patience_s(pack: PackConfig, sources: Sequence[Source]) -> float:
    """How long a reading of these sources counts."""
    gaps_s = [max(5 * source.period_s, source.bridged_gap_s) for source in sources if source.live]
    return max(PATIENCE_S, pack.stale_after_s or 0.0, *gaps_s)


class Auditor:
    """A problem must outlast a reading before it stands in `problems`, so no one sample does."""

    def __init__(self, pack: PackConfig, profile: CellProfile, patience_s: float) -> None:
        self.latest = Latest(patience_s)
        self.problems: tuple[Problem, ...] = ()
        self._given_series, self._series = pack.series, pack.series or 0
        self._chemistry = rules_of(profile)
        self._rating = Rating(pack.capacity_ah or profile.capacity_ah, bool(pack.capacity_ah))
        self._since_s: dict[str, float] = {}
        self._reviewed_s = -math.inf

    def note(self, sample: Sample, max_gap_s: float) -> None:
        self.latest.note(sample)
        if sample.current_a is not None:
            self._rating.note(sample.time_s, sample.current_a, max_gap_s)
        now_s = self.latest.now_s
        if now_s - self._reviewed_s >= _REVIEW_S:
            steady = self.latest.steady_cells(self._chemistry)
            self._series = self._given_series or max(self._series, steady)
            self._reviewed_s, found = now_s, self.judge()
            self._since_s = {p.kind: self._since_s.get(p.kind, now_s) for p in found}
            lasted_s = self.latest.patience_s + _REVIEW_S
            self.problems = tuple(p for p in found if now_s - self._since_s[p.kind] > lasted_s)

    def judge(self) -> list[Problem]:
        """What is wrong with the latest readings, however briefly."""
        found = list(judge_voltages(self.latest, self._series, self._chemistry))
        return [*found, *self._rating.judge(self.latest)]
