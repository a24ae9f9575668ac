"""Check a configuration against the disk, the network and the battery."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from socd.daemon.config import Config, PackConfig
from socd.daemon.diagnosis.finding import Finding
from socd.daemon.diagnosis.listening import Listener, listen
from socd.daemon.diagnosis.readings import judge_readings
from socd.daemon.directory import LockedDirectory
from socd.daemon.sources import open_sources
from socd.daemon.state.codec import Identity, UnusableStateError
from socd.daemon.state.file import StateFile
from socd.daemon.state.keeper import refuse_other_pack
from socd.daemon.tracker import Tracker
from socd.model.profile import CellProfile, load_profile
from socd.outputs.broker import BrokerLink
from socd.outputs.http import HttpServer
from socd.outputs.mqtt import MqttPublisher
from socd.outputs.settings import HttpSettings
from socd.outputs.status import StatusBoard
from socd.pack.estimator import PackEstimator
from socd_drivers.errors import InputError


class _Subject(NamedTuple):
    pack: PackConfig
    profile: CellProfile
    estimator: PackEstimator
    listeners: list[Listener]


def diagnose(config: Config, wait_s: float) -> Iterator[Finding]:
    """Raises InputError for what `socd run` would refuse, before the first finding."""
    subjects = [_prepare(config, pack) for pack in config.packs]
    if config.mqtt:
        MqttPublisher(config.mqtt, StatusBoard([]))
    http = _http(config.http or HttpSettings())

    for pack, profile, _, _ in subjects:
        capacity_ah = pack.capacity_ah or profile.capacity_ah
        yield Finding("ok", pack.name, f"{profile.name} cells of {capacity_ah:g} Ah")
        yield from _state(config, pack, profile.name)
    if config.record:
        yield from _directory("recording", Path(config.record.dir))
    yield http
    if config.mqtt:
        link = BrokerLink(config.mqtt)
        problem = link.check()
        yield Finding("FAIL" if problem else "ok", f"broker {link.address}", problem or "logged in")
    else:
        yield Finding("note", "broker", "none is set (--mqtt), so nothing is published")

    listen([listener for subject in subjects for listener in subject.listeners], wait_s)
    for pack, profile, estimator, listeners in subjects:
        for listener in listeners:
            yield from listener.findings(f"{pack.name}: source {listener.source.name}")
        yield from judge_readings(pack, profile, estimator, listeners)


def _prepare(config: Config, pack: PackConfig) -> _Subject:
    profile, sources = load_profile(pack.cell), open_sources(config, pack)
    estimator = Tracker(pack, profile, sources[0]).estimator
    if pack.send_can:
        from socd_drivers.sources.sender import EstimateSender

        # Building it checks the settings, and opens nothing.
        EstimateSender(pack.send_can, bitrate=pack.sources[0].bitrate, sources=sources)
    return _Subject(pack, profile, estimator, [Listener(source) for source in sources])


def _http(settings: HttpSettings) -> Finding:
    try:
        HttpServer(settings, StatusBoard([])).stop()
    except InputError as error:
        if not isinstance(error.__cause__, OSError):
            raise
        return Finding("note", "http", f"unless socd is running already, {error}")
    return Finding("ok", "http", f"{settings.listen} is free")


def _state(config: Config, pack: PackConfig, cell_name: str) -> Iterator[Finding]:
    subject = f"{pack.name}: state"
    if not config.state_dir:
        yield Finding("note", subject, "not kept (--state-dir), so each start begins afresh")
        return
    directory = LockedDirectory(Path(config.state_dir), "state_dir")
    yield from _directory(subject, directory.path)
    if directory.path.is_dir() and _is_locked(directory):
        yield Finding("note", subject, "socd is running on it, and may take what a link sends")
    file = StateFile(directory, pack.name)
    try:
        if saved := file.load():
            refuse_other_pack(saved, Identity(pack.name, cell_name, pack.capacity_ah), pack.series)
            yield Finding("ok", subject, f"{file.path} is sound")
    except UnusableStateError as error:
        yield Finding("note", subject, f"{file.path} {error}, and will be set aside")


def _is_locked(directory: LockedDirectory) -> bool:
    try:
        with suppress(OSError):
            directory.claim()
    except InputError:
        return True
    directory.release()
    return False


def _directory(subject: str, path: Path) -> Iterator[Finding]:
    existing = next(
        folder for folder in (path, *path.absolute().parents) if os.access(folder, os.F_OK)
    )
    if not existing.is_dir():
        yield Finding("FAIL", subject, f"{existing} is not a directory: choose another path")
    elif not os.access(existing, os.W_OK | os.X_OK):
        yield Finding("FAIL", subject, f"this user cannot write to {existing}")
    else:
        yield Finding("ok", subject, f"{path} can be written")
