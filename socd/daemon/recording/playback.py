"""Putting the estimator where it was when a recording began."""

import logging

from msgspec.structs import asdict, replace

from socd.daemon.recording.lines import Header, Settings
from socd.daemon.state.arrays import load_snapshot
from socd.pack.base import Estimator
from socd_drivers.errors import InputError

log = logging.getLogger(__name__)


def under_shipped(header: Header, given: Settings) -> Header:
    """For a shipped profile, which is the same cell in every release though its figures change."""
    recorded, wanted = (each.cell.rpartition(" ")[0] for each in (header.settings, given))
    if recorded != wanted:
        return header
    return replace(header, settings=replace(header.settings, cell=given.cell))


def replay_settings(header: Header, given: Settings) -> Settings:
    """Whatever the user has not set is as it was recorded."""
    return replace(header.settings, **{k: v for k, v in asdict(given).items() if v is not None})


def take_up(header: Header, estimator: Estimator, settings: Settings) -> bool:
    """Give the estimator the recorded state, unless it was built with other settings."""
    recorded = asdict(header.settings)
    if changed := [key for key, value in asdict(settings).items() if value != recorded[key]]:
        reason = f"it was recorded with another {' and '.join(changed)}"
    elif not header.snapshot:
        reason = "record.max_mb left no room for it"
    else:
        try:
            estimator.resume(load_snapshot(header.snapshot))
        except (InputError, ValueError) as error:
            reason = str(error)
        else:
            return True
    log.warning("%s: the replay does not use the recorded state, as %s", header.pack, reason)
    return False
