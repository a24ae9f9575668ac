"""When one pack's state is restored and saved."""

import contextlib
import logging
import time
from collections.abc import Callable

from socd.daemon.config import PackConfig
from socd.daemon.snapshot import load_snapshot, store_snapshot
from socd.daemon.state.cell_count import CellCountCheck
from socd.daemon.state.codec import Identity, SavedState, UnusableStateError
from socd.daemon.state.downtime import downtime_s, moment
from socd.daemon.state.file import StateFile
from socd.daemon.state.saver import Saver
from socd.pack.estimator import PackEstimator
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample

log = logging.getLogger(__name__)

_FIRST_SAVE_S = 60.0


class StateKeeper:
    """Building it loads the file. From then on, only its saver touches the disk."""

    def __init__(
        self,
        file: StateFile,
        pack: PackConfig,
        cell_name: str,
        new_estimator: Callable[[], PackEstimator],
        interval_s: float,
    ) -> None:
        self._file = file
        self._pack = pack
        self._identity = Identity(pack.name, cell_name, pack.capacity_ah)
        self._new_estimator = new_estimator
        self._interval_s = interval_s
        self._due_s = time.monotonic() + min(interval_s, _FIRST_SAVE_S)
        self._saved_estimate_at_s: float | None = None
        self._to_restore = self._load()
        self._count: CellCountCheck | None = None
        if self._to_restore and pack.series is None:
            self._count = CellCountCheck(self._to_restore.cell_count, new_estimator())
        self.saver = Saver(file)

    @property
    def in_doubt(self) -> bool:
        """The restored state may yet prove to be another pack's."""
        return self._count is not None and self._count.in_doubt

    def estimator_for(self, sample: Sample) -> PackEstimator | None:
        """The estimator to use from this sample on, if it is not the present one.

        The state is restored at the first sample, since the downtime lasts until then.
        """
        count = self._count
        if count and count.settled:
            self._count = None
            if count.seen != count.saved:
                self._reject(_other_pack("cells in series", count.saved, count.seen))
                self._due_s = 0.0
                return count.fresh
        elif count:
            count.note(sample)
        saved, self._to_restore = self._to_restore, None
        return self._restored(saved) if saved else None

    def is_due(self, now_s: float) -> bool:
        return now_s >= self._due_s

    def save(self, estimator: PackEstimator, estimated_at_s: float) -> None:
        """Hand the state to the saver, unless the disk already has it."""
        unchanged = estimated_at_s == self._saved_estimate_at_s and not self.saver.status.problem
        if unchanged or self.in_doubt:
            return
        now_s = time.monotonic()
        self._saved_estimate_at_s, self._due_s = estimated_at_s, now_s + self._interval_s
        last_sample, snapshot = moment(now_s - estimated_at_s), store_snapshot(estimator.snapshot())
        self.saver.save(SavedState(self._identity, estimator.cell_count, last_sample, snapshot))

    def _load(self) -> SavedState | None:
        try:
            if saved := self._file.load():
                refuse_other_pack(saved, self._identity, self._pack.series)
                self._restored(saved)
        except UnusableStateError as error:
            self._reject(str(error))
            # On a read-only disk the first save tries again, and reports it.
            with contextlib.suppress(OSError, InputError):
                self._file.set_aside()
            return None
        if saved:
            away_s = downtime_s(saved.last_sample, moment())
            log.info(
                "%s: continuing from %s after %s%s",
                self._pack.name,
                self._file.path,
                "an unknown time" if away_s is None else f"{away_s:.0f} s",
                "" if self._pack.initial_soc is None else ", so the initial SOC is not used",
            )
        return saved

    def _reject(self, reason: str) -> None:
        self._file.disown()
        log.warning("%s: starting afresh, as %s %s", self._pack.name, self._file.path, reason)

    def _restored(self, saved: SavedState) -> PackEstimator:
        estimator = self._new_estimator()
        try:
            snapshot = load_snapshot(saved.snapshot)
            estimator.restore(snapshot, downtime_s(saved.last_sample, moment()))
        except (InputError, ValueError) as error:
            raise UnusableStateError(f"does not fit this pack ({error})") from error
        return estimator


def refuse_other_pack(saved: SavedState, identity: Identity, series: int | None) -> None:
    """Raise UnusableStateError if the settings show that the state is another battery's."""
    for key in Identity.__struct_fields__:
        if (was := getattr(saved.pack, key)) != (now := getattr(identity, key)):
            raise UnusableStateError(_other_pack(key, was, now))
    if series not in (None, saved.cell_count):
        raise UnusableStateError(_other_pack("cells in series", saved.cell_count, series))


def _other_pack(setting: str, was: object, now: object) -> str:
    return f"is from another pack ({setting}: {was or 'not set'}, now {now or 'not set'})"
