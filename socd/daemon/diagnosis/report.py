"""Check a configuration against the disk, the network and the battery."""

import os
from collections.abc import Iterator
from pathlib import Path

from socd.daemon.config.schema import Config
from socd.daemon.diagnosis.finding import Finding
from socd.daemon.diagnosis.listening import Listener, listen
from socd.daemon.diagnosis.readings import judge_readings
from socd.daemon.diagnosis.state import judge_state
from socd.daemon.estimation.gauge import Gauge
from socd.daemon.process.vetting import vet
from socd.outputs.broker import BrokerLink
from socd.outputs.http import HttpServer
from socd.outputs.settings import HttpSettings
from socd.outputs.status import StatusBoard
from socd_drivers.errors import InputError


def diagnose(config: Config, wait_s: float) -> Iterator[Finding]:
    """Raises InputError for what `socd run` would refuse, before the first finding."""
    packs = {gauge: list(map(Listener, sources)) for gauge, sources in vet(config)}
    http = _http(config.http or HttpSettings())

    for gauge in packs:
        yield _rating(gauge)
        name = gauge.pack.name
        if config.state_dir:
            yield from _directory(f"{name}: state", Path(config.state_dir))
            yield from judge_state(Path(config.state_dir), gauge)
        else:
            text = "not kept (--state-dir), so each start begins afresh"
            yield Finding("note", f"{name}: state", text)
    if config.record:
        yield from _directory("recording", Path(config.record.dir))
    yield http
    if config.mqtt:
        link = BrokerLink(config.mqtt)
        problem = link.check()
        yield Finding("FAIL" if problem else "ok", f"broker {link.address}", problem or "logged in")
    else:
        yield Finding("note", "broker", "none is set (--mqtt), so nothing is published")

    listen([listener for listeners in packs.values() for listener in listeners], wait_s)
    for gauge, listeners in packs.items():
        for listener in listeners:
            yield from listener.findings(f"{gauge.pack.name}: source {listener.source.name}")
        yield from judge_readings(gauge, listeners)


def _rating(gauge: Gauge) -> Finding:
    pack, profile = gauge.pack, gauge.profile
    text = f"{profile.name} cells of {pack.capacity_ah or profile.capacity_ah:g} Ah"
    if pack.capacity_ah:
        return Finding("ok", pack.name, text)
    return Finding("note", pack.name, f"{text}, the profile's own: if not, set --capacity-ah")


def _http(settings: HttpSettings) -> Finding:
    try:
        HttpServer(settings, StatusBoard([])).stop()
    except InputError as error:
        if not isinstance(error.__cause__, OSError):
            raise
        return Finding("note", "http", f"unless socd is running already, {error}")
    return Finding("ok", "http", f"{settings.listen} is free")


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
