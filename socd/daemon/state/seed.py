"""Give a daemon a state that was learned from a log."""

from pathlib import Path

from socd.daemon.config.schema import check_name
from socd.daemon.state.arrays import store_snapshot
from socd.daemon.state.codec import Identity, SavedState
from socd.daemon.state.directory import LockedDirectory
from socd.daemon.state.downtime import Moment
from socd.daemon.state.file import StateFile
from socd.model.profile import CellProfile
from socd.pack.base import Estimator
from socd_drivers.errors import InputError


def seed_state(
    directory: Path,
    pack_name: str,
    profile: CellProfile,
    capacity_ah: float | None,
    estimator: Estimator,
    last_sample_unix_s: float | None,
) -> Path:
    """Write the pack's file, setting aside any that is there. Refused while a daemon runs."""
    check_name("pack", pack_name)
    state = SavedState(
        Identity(pack_name, profile.name, capacity_ah),
        estimator.cell_count,
        Moment(None, 0.0, last_sample_unix_s),
        store_snapshot(estimator.snapshot(learned_only=True)),
    )
    locked = LockedDirectory(directory, "--state-dir")
    file = StateFile(locked, pack_name)
    try:
        file.write(state)
    except OSError as error:
        raise InputError(f"{file.path} cannot be written: {error.strerror}") from error
    finally:
        locked.release()
    return file.path
