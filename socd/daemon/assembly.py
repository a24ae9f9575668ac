"""Build a daemon from its configuration."""

import logging
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from socd.daemon.config import Config, PackConfig
from socd.daemon.directory import LockedDirectory
from socd.daemon.feed import Feed
from socd.daemon.pack import Pack
from socd.daemon.recording.files import RotatingFiles
from socd.daemon.recording.recorder import Recorder
from socd.daemon.reporter import Reporter
from socd.daemon.sources import open_sources
from socd.daemon.state.file import StateFile
from socd.daemon.state.keeper import StateKeeper
from socd.daemon.tracker import Tracker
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

    packs: list[Pack]
    board: StatusBoard
    http_url: str


def assemble(config: Config, stack: ExitStack) -> Daemon:
    """Closing `stack` stops the outputs, then waits for the disk, then gives up the locks."""
    board = StatusBoard(pack.name for pack in config.packs)
    # What can be refused quickly comes before compiling.
    profiles = [load_profile(pack.cell) for pack in config.packs]
    sources = [open_sources(config, pack) for pack in config.packs]
    state_dir = _claim(stack, Path(config.state_dir), "state_dir") if config.state_dir else None
    publisher = None
    if config.mqtt:
        from socd.outputs.mqtt import MqttPublisher

        publisher = MqttPublisher(config.mqtt, board)
    server = _bind(config.http, board)
    stack.enter_context(server)

    packs = []
    for pack, profile, its_sources in zip(config.packs, profiles, sources, strict=True):
        tracker = Tracker(pack, profile, its_sources[0])
        if state_dir:
            file = StateFile(state_dir, pack.name)
            counted = replace(pack, series=tracker.settings.series)
            tracker.keeper = StateKeeper(
                file, counted, profile.name, tracker.new_estimator, config.save_interval_s
            )
            stack.callback(tracker.keeper.saver.close)
        if config.record:
            folder = _claim(stack, Path(config.record.dir, pack.name), "record.dir")
            files = RotatingFiles(folder, int(config.record.max_mb * 1e6 / len(config.packs)))
            recorder = Recorder(files, pack.name, tracker.settings)
            tracker.recorder = stack.enter_context(closing(recorder))
        every_source = [source for group in sources for source in group]
        packs.append(_pack(stack, pack, its_sources, every_source, tracker, board))
    if publisher:
        stack.enter_context(publisher)
    return Daemon(packs, board, server.url)


def _pack(
    stack: ExitStack,
    pack: PackConfig,
    sources: list[Source],
    every_source: list[Source],
    tracker: Tracker,
    board: StatusBoard,
) -> Pack:
    feeds = [Feed(source, pack.stale_after_s) for source in sources]
    if not pack.send_can:
        return Pack(pack.name, feeds, tracker, board, Reporter(), None)
    from socd_drivers.sources.sender import EstimateSender

    sender = EstimateSender(pack.send_can, bitrate=pack.sources[0].bitrate, sources=every_source)
    sender.start()
    stack.callback(sender.stop)
    return Pack(pack.name, feeds, tracker, board, Reporter(lambda: sender.problem), sender.send)


def _claim(stack: ExitStack, path: Path, setting: str) -> LockedDirectory:
    directory = LockedDirectory(path, setting)
    stack.callback(directory.release)
    try:
        directory.claim()
    except OSError as error:
        log.warning("%s cannot be used yet (%s); estimation goes on", str(path), error.strerror)
    return directory


def _bind(settings: HttpSettings | None, board: StatusBoard) -> HttpServer:
    try:
        return HttpServer(settings or HttpSettings(), board)
    except InputError:
        if settings:
            raise
        log.warning("%s is taken: serving on a free port instead", HttpSettings().listen)
        return HttpServer(replace(HttpSettings(), listen="127.0.0.1:0"), board)
