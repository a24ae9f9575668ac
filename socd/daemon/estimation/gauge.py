"""One pack's estimator, with what may change its state: restarts and recordings."""

import hashlib
from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from socd.choice import new_estimator
from socd.daemon.audit.auditor import Auditor, patience_s
from socd.daemon.config.schema import PackConfig
from socd.daemon.console.jump_log import explain_jump
from socd.daemon.intake.cadence import Cadence
from socd.daemon.recording.lines import Header, RecordedSample, Settings
from socd.daemon.recording.playback import replay_settings, take_up, under_shipped
from socd.daemon.recording.recorder import Recorder
from socd.daemon.state.keeper import StateKeeper
from socd.engine.catalogue import DEFAULT_FILTER
from socd.model.profile import CellProfile, shipped_names
from socd.pack.base import Estimator
from socd.pack.estimate import Estimate
from socd_drivers.sample import Sample
from socd_drivers.source import Source
from socd_drivers.sources.replay import ReplaySource

# Over a gap up to this long, the next current is a better guess than none.
_BRIDGED_GAP_S = 30.0


class Gauge:
    """Building it compiles the filter. Open `keeper` and set `recorder` before the first step."""

    def __init__(self, pack: PackConfig, profile: CellProfile, sources: Sequence[Source]) -> None:
        # A log's cells and its longest usable gap are what `socd estimate` takes them to be.
        log = sources[0].reader if isinstance(sources[0], ReplaySource) else None
        self.pack, self.profile = pack, profile
        digest = hashlib.sha256(msgspec.json.encode(profile)).hexdigest()[:12]
        self._given = Settings(
            f"{profile.name} {digest}",
            log.count_series(pack.series) if log else pack.series,
            pack.capacity_ah,
            pack.filter,
            pack.initial_soc,
            pack.initial_soc_std,
            pack.full_v,
            pack.empty_v,
        )
        self.settings = replace(self._given, filter=pack.filter or DEFAULT_FILTER)
        self.estimator = self.new_estimator()
        counted = replace(pack, series=self.settings.series)
        self.keeper = StateKeeper(counted, profile, self.new_estimator)
        self.auditor = Auditor(counted, profile, patience_s(pack, sources))
        self.recorder: Recorder | None = None
        self._currents = Cadence(0.0)
        usual_gaps_s = [source.bridged_gap_s for source in sources]
        self._bridged_gap_s = max(_BRIDGED_GAP_S, pack.stale_after_s or 0.0, *usual_gaps_s)
        self._log_gap_s = log.max_gap_s if log else None
        self._has_estimated = False
        # The last estimate, unless something other than a sample has changed the state since.
        self._before: Estimate | None = None

    def new_estimator(self) -> Estimator:
        settings = self.settings
        return new_estimator(
            self.profile,
            series=settings.series,
            capacity_ah=settings.capacity_ah,
            initial_soc=settings.initial_soc,
            initial_soc_std=settings.initial_soc_std,
            filter=settings.filter or DEFAULT_FILTER,
            full_v=settings.full_v,
            empty_v=settings.empty_v,
        )

    def step(self, sample: Sample) -> Estimate | None:
        """The estimate, if this sample brings one that may be published."""
        if replacement := self.keeper.estimator_for(sample):
            self._change_to(replacement)
        if isinstance(sample, RecordedSample):
            if sample.header:
                self._follow(sample.header)
            max_gap_s = sample.max_gap_s
        else:
            max_gap_s = self._log_gap_s or max(self._bridged_gap_s, self._currents.limit_s)
            if sample.current_a is not None:
                self._currents.note(sample.time_s)
        if self.recorder:
            self.recorder.record(sample, max_gap_s, self.estimator.snapshot)
        self.estimator.max_gap_s = max_gap_s
        estimate = self.estimator.step(sample)
        self.auditor.note(sample, max_gap_s)
        self._has_estimated |= estimate is not None
        if estimate is None or self.keeper.in_doubt:
            return None
        if self._before:
            explain_jump(self.pack.name, self._before, estimate, self.estimator)
        self._before = estimate
        self.keeper.logbook.note(estimate, max_gap_s)
        for problem in self.auditor.problems:
            named = [cell - 1 for cell in problem.cells if cell <= estimate.cell_count]
            estimate.cells.suspect[named] = True
        return estimate

    def set_soc(self, soc: float, std: float) -> None:
        self.estimator.set_soc(soc, std)
        self._change_to(self.estimator)
        self.keeper.save_soon()

    def watch_clock(self, now_s: float) -> None:
        """A downtime that was unknown at the start is known once the clock has been set."""
        if (away_s := self.keeper.late_downtime_s(now_s)) is not None:
            self.estimator.learn_downtime(away_s)
            self.keeper.logbook.learn_downtime(away_s)
            self._change_to(self.estimator)

    def _follow(self, header: Header) -> None:
        """A recording begins, or goes on after a break."""
        if self.pack.cell in shipped_names():
            header = under_shipped(header, self._given)
        self.settings = replay_settings(header, self._given)
        settings = self.settings
        recorded = replace(self.pack, series=settings.series, capacity_ah=settings.capacity_ah)
        self.auditor = Auditor(recorded, self.profile, self.auditor.latest.patience_s)
        estimator = self.new_estimator()
        if not take_up(header, estimator, self.settings) and self._has_estimated:
            estimator = self.estimator
            estimator.restore(estimator.snapshot(), None)
        self._change_to(estimator)

    def _change_to(self, estimator: Estimator) -> None:
        """Also after a change that no sample made, which a recording must then hold."""
        self.estimator, self._before = estimator, None
        if self.recorder:
            self.recorder.begin_run(self.settings)
