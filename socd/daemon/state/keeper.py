"""When one pack's state is restored and saved."""

import contextlib
import logging
import time
from collections.abc import Callable

from socd.daemon.config.schema import PackConfig
from socd.daemon.state.arrays import load_snapshot, store_snapshot
from socd.daemon.state.cell_count import CellCountCheck
from socd.daemon.state.codec import Identity, SavedState, UnusableStateError
from socd.daemon.state.downtime import Moment, downtime_s, moment
from socd.daemon.state.file import StateFile
from socd.daemon.state.kinship import changes, other_pack, rating_ah, refuse_other_pack
from socd.daemon.state.logbook import Logbook
from socd.daemon.state.saver import Saver
from socd.model.chemistries import rules_of
from socd.model.profile import CellProfile
from socd.pack.base import Estimator
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample

log = logging.getLogger(__name__)

_FIRST_SAVE_S = 60.0
_CLOCK_POLL_S = 5.0


class StateKeeper:
    """Without a file, the state lasts only from one configuration to the next."""

    def __init__(
        self, pack: PackConfig, profile: CellProfile, new_estimator: Callable[[], Estimator]
    ) -> None:
        self.logbook = Logbook()
        self.saver: Saver | None = None
        # The state that was last loaded or saved.
        self.latest: SavedState | None = None
        self._pack, self._profile, self._new_estimator = pack, profile, new_estimator
        self._identity = Identity(pack.name, profile.name, pack.capacity_ah)
        self._file: StateFile | None = None
        self._interval_s = self._due_s = float("inf")
        self._saved_estimate_at_s: float | None = None
        self._to_restore: SavedState | None = None
        self._count: CellCountCheck | None = None
        # The start of a downtime of unknown length, and its end on the monotonic clock.
        self._unmeasured: tuple[Moment, float] | None = None
        self._clock_due_s = 0.0

    def open(self, file: StateFile | None, interval_s: float, inherited: SavedState | None) -> None:
        """Load the file, or else what a reload left. From now on only the saver uses the disk."""
        self._file, self._interval_s = file, interval_s
        self._due_s = time.monotonic() + min(interval_s, _FIRST_SAVE_S)
        try:
            if saved := (file and file.load()) or inherited:
                self.restored(saved)
                self._take(saved)
        except UnusableStateError as error:
            self._reject(str(error))
            # On a read-only disk the first save tries again, and reports it.
            with contextlib.suppress(OSError, InputError):
                if file:
                    file.set_aside()
        self.saver = Saver(file) if file else None

    @property
    def in_doubt(self) -> bool:
        """The restored state may yet prove to be another pack's."""
        return self._count is not None and self._count.in_doubt

    def estimator_for(self, sample: Sample) -> Estimator | None:
        """The estimator to use from this sample on, if it is not the present one.

        The state is restored at the first sample, since the downtime lasts until then.
        """
        count = self._count
        if count and count.settled:
            self._count = None
            if count.in_doubt:
                self._reject(other_pack("cells in series", count.saved, count.seen))
                self._due_s = 0.0
                return count.fresh
        elif count:
            count.note(sample)
        saved, self._to_restore = self._to_restore, None
        if saved is None:
            return None
        away_s = downtime_s(saved.last_sample, moment())
        if away_s is None and saved.last_sample.unix_s is not None:
            self._unmeasured = saved.last_sample, time.monotonic()
        if saved.logbook:
            self.logbook.restore(saved.logbook, away_s)
        return self.restored(saved)

    def late_downtime_s(self, now_s: float) -> float | None:
        """The downtime, once, if a clock that was not set at the start now is."""
        if self._unmeasured is None or now_s < self._clock_due_s:
            return None
        self._clock_due_s, (then, ended_at_s) = now_s + _CLOCK_POLL_S, self._unmeasured
        if (away_s := downtime_s(then, moment(now_s - ended_at_s))) is not None:
            self._unmeasured = None
            log.info("%s: by the clock, now set, the downtime was %.0f s", self._pack.name, away_s)
        return away_s

    def is_due(self, now_s: float) -> bool:
        return now_s >= self._due_s

    def save_soon(self) -> None:
        """The state has changed without a sample."""
        self._due_s, self._saved_estimate_at_s = 0.0, None

    def save(self, estimator: Estimator, estimated_at_s: float) -> None:
        """Hand the state to the saver, unless the disk already has it."""
        failed = self.saver and self.saver.status.problem
        if (estimated_at_s == self._saved_estimate_at_s and not failed) or self.in_doubt:
            return
        now_s = time.monotonic()
        self._saved_estimate_at_s, self._due_s = estimated_at_s, now_s + self._interval_s
        self.latest = SavedState(
            self._identity,
            estimator.cell_count,
            moment(now_s - estimated_at_s),
            store_snapshot(estimator.snapshot(learned_only=True)),
            self.logbook.saved(now_s - estimated_at_s),
        )
        if self.saver:
            self.saver.save(self.latest)

    def restored(self, saved: SavedState) -> Estimator:
        """An estimator that goes on from `saved`. Raises UnusableStateError."""
        refuse_other_pack(saved, self._pack, self._profile)
        estimator = self._new_estimator()
        try:
            snapshot = load_snapshot(saved.snapshot)
            away_s, rated_ah = (
                downtime_s(saved.last_sample, moment()),
                rating_ah(saved, self._profile),
            )
            estimator.restore(snapshot, away_s, saved_capacity_ah=rated_ah)
        except (InputError, ValueError) as error:
            raise UnusableStateError(f"does not fit this pack ({error})") from error
        return estimator

    def _take(self, saved: SavedState) -> None:
        self.latest = self._to_restore = saved
        if self._pack.series is None:
            fresh, chemistry = self._new_estimator(), rules_of(self._profile)
            self._count = CellCountCheck(saved.cell_count, fresh, chemistry)
        away_s = downtime_s(saved.last_sample, moment())
        log.info(
            "%s: continuing from %s after %s%s",
            self._pack.name,
            self._origin,
            "an unknown time" if away_s is None else f"{away_s:.0f} s",
            "" if self._pack.initial_soc is None else ", so the initial SOC is not used",
        )
        if changed := changes(saved, self._pack, self._profile):
            log.warning("%s: the state %s", self._pack.name, changed)

    def _reject(self, reason: str) -> None:
        self.latest, self._unmeasured, self.logbook = None, None, Logbook()
        if self._file:
            self._file.disown()
        log.warning("%s: starting afresh, as %s %s", self._pack.name, self._origin, reason)

    @property
    def _origin(self) -> str:
        return str(self._file.path) if self._file else "its last state"
