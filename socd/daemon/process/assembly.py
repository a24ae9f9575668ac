"""Build a daemon from its configuration."""

import logging
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from socd.daemon.config.schema import Config, PackConfig
from socd.daemon.console.health_log import HealthLog
from socd.daemon.control.commands import Commands
from socd.daemon.control.server import ControlServer
from socd.daemon.estimation.bank import Bank
from socd.daemon.estimation.gauge import Gauge
from socd.daemon.estimation.loop import Chore
from socd.daemon.estimation.pipeline import Pipeline
from socd.daemon.intake.feed import Feed
from socd.daemon.intake.opening import open_sources
from socd.daemon.recording.files import RotatingFiles
from socd.daemon.recording.recorder import Recorder
from socd.daemon.state.codec import SavedState
from socd.daemon.state.directory import LockedDirectory
from socd.daemon.state.file import StateFile
from socd.model.profile import load_profile
from socd.outputs.http import HttpServer
from socd.outputs.settings import HttpSettings
from socd.outputs.status import StatusBoard
from socd_drivers.errors import InputError
from socd_drivers.source import Source

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Daemon:
    """Everything but the loop, compiled and started."""

    config: Config
    pipelines: list[Pipeline]
    chores: list[Chore]
    board: StatusBoard
    http_url: str
    http_address: str


def assemble(config: Config, stack: ExitStack, previous: Daemon | None = None) -> Daemon:
    """Closing `stack` stops the outputs, then waits for the disk, then gives up the locks.

    `previous` is the daemon before a reload, whose stack has been closed.
    """
    board = StatusBoard([*(pack.name for pack in config.packs), *config.banks])
    # What can be refused quickly comes before compiling.
    profiles = [load_profile(pack.cell) for pack in config.packs]
    legacies = [_legacy(previous, pack) for pack in config.packs]
    feeds = [
        replays or [Feed(source, pack.stale_after_s) for source in open_sources(config, pack)]
        for pack, (_, replays) in zip(config.packs, legacies, strict=True)
    ]
    state_dir = _claim(stack, Path(config.state_dir), "state_dir") if config.state_dir else None
    publisher = None
    if config.mqtt:
        from socd.outputs.mqtt import MqttPublisher

        publisher = MqttPublisher(config.mqtt, board)
    server = stack.enter_context(_bind(config.http, board, previous))

    pipelines = []
    every_source = [feed.source for group in feeds for feed in group]
    for pack, profile, its_feeds, (state, _) in zip(
        config.packs, profiles, feeds, legacies, strict=True
    ):
        gauge = Gauge(pack, profile, [feed.source for feed in its_feeds])
        file = StateFile(state_dir, pack.name) if state_dir else None
        gauge.keeper.open(file, config.save_interval_s, state)
        if gauge.keeper.saver:
            stack.callback(gauge.keeper.saver.close)
        if config.record:
            folder = _claim(stack, Path(config.record.dir, pack.name), "record.dir")
            files = RotatingFiles(folder, int(config.record.max_mb * 1e6 / len(config.packs)))
            recorder = Recorder(files, pack.name, gauge.settings)
            gauge.recorder = stack.enter_context(closing(recorder))
        pipelines.append(_pipeline(stack, pack, its_feeds, every_source, gauge, board))
    chores: list[Chore] = [Bank(*bank, board).post for bank in config.banks.items()]
    if state_dir:
        control = ControlServer(state_dir, Commands(pipelines, board).answer)
        chores.append(stack.enter_context(closing(control)).serve_waiting)
    if publisher:
        stack.enter_context(publisher)
    return Daemon(config, pipelines, chores, board, server.url, server.address)


def _legacy(previous: Daemon | None, pack: PackConfig) -> tuple[SavedState | None, list[Feed]]:
    """What a pack keeps across a reload: its state, and its replay if that is the same."""
    olds = zip(previous.config.packs, previous.pipelines, strict=True) if previous else ()
    for settings, old in olds:
        if settings.name != pack.name:
            continue
        if not (settings.sources[0].replay or pack.sources[0].replay):
            return old.gauge.keeper.latest, []
        if settings.sources == pack.sources:
            return old.gauge.keeper.latest, list(old.feeds)
    return None, []


def _pipeline(
    stack: ExitStack,
    pack: PackConfig,
    feeds: list[Feed],
    every_source: list[Source],
    gauge: Gauge,
    board: StatusBoard,
) -> Pipeline:
    if not pack.send_can:
        return Pipeline(pack.name, feeds, gauge, board, HealthLog(), None)
    from socd_drivers.sources.sender import EstimateSender

    sender = EstimateSender(pack.send_can, bitrate=pack.sources[0].bitrate, sources=every_source)
    sender.start()
    stack.callback(sender.stop)
    return Pipeline(pack.name, feeds, gauge, board, HealthLog(lambda: sender.problem), sender.send)


def _claim(stack: ExitStack, path: Path, setting: str) -> LockedDirectory:
    directory = LockedDirectory(path, setting)
    stack.callback(directory.release)
    try:
        directory.claim()
    except OSError as error:
        log.warning("%s cannot be used yet (%s); estimation goes on", str(path), error.strerror)
    return directory


def _bind(settings: HttpSettings | None, board: StatusBoard, previous: Daemon | None) -> HttpServer:
    wanted = settings or HttpSettings()
    if previous and wanted.listen == (previous.config.http or HttpSettings()).listen:
        # A port that was picked as free stays the same.
        return HttpServer(replace(wanted, listen=previous.http_address), board, patient=True)
    try:
        return HttpServer(wanted, board, patient=settings is not None)
    except InputError:
        if settings:
            raise
        log.warning("%s is taken: serving on a free port instead", wanted.listen)
        return HttpServer(replace(wanted, listen="127.0.0.1:0"), board)
