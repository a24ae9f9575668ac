"""What a start would make of the saved state, and what a daemon that runs on it says."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from socd.daemon.control.wire import Status, ask
from socd.daemon.diagnosis.finding import Finding
from socd.daemon.estimation.gauge import Gauge
from socd.daemon.state.codec import UnusableStateError
from socd.daemon.state.directory import LockedDirectory
from socd.daemon.state.file import StateFile
from socd.daemon.state.kinship import changes
from socd_drivers.errors import InputError, LinkError


def judge_state(folder: Path, gauge: Gauge) -> Iterator[Finding]:
    name = gauge.pack.name
    subject = f"{name}: state"
    directory = LockedDirectory(folder, "state_dir")
    if _is_locked(directory):
        yield Finding("note", subject, "socd is running on it, and may take what a link sends")
        with suppress(InputError, LinkError):
            for text in ask(folder, Status(name))[name]["warnings"]:
                yield Finding("note", f"{name}: the running socd", text)
    file = StateFile(directory, name)
    try:
        if saved := file.load():
            gauge.keeper.restored(saved)
            changed = changes(saved, gauge.pack, gauge.profile)
            yield Finding(
                "note" if changed else "ok", subject, f"{file.path} {changed or 'is sound'}"
            )
    except UnusableStateError as error:
        yield Finding("note", subject, f"{file.path} {error}, and will be set aside")


def _is_locked(directory: LockedDirectory) -> bool:
    try:
        with suppress(OSError):
            if directory.path.is_dir():
                directory.claim()
    except InputError:
        return True
    directory.release()
    return False
