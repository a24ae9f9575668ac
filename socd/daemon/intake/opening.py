"""Open the sources that a configuration names."""

from pathlib import Path

from socd.daemon.config.schema import Config, PackConfig
from socd.daemon.recording.source import RecordingSource, recording_files
from socd_drivers.errors import InputError
from socd_drivers.source import Source
from socd_drivers.sources import SourceConfig, open_source


def open_sources(config: Config, pack: PackConfig) -> list[Source]:
    """A pack's sources, each with a name of its own. No link is opened yet."""
    sources = []
    for number, settings in enumerate(pack.sources, 1):
        try:
            sources.append(_open(config, pack, settings))
        except InputError as error:
            if len(config.packs) == len(pack.sources) == 1:
                raise
            raise InputError(f"pack {pack.name}, source {number}: {error}") from error
    names = [source.name for source in sources]
    for number, (source, settings) in enumerate(zip(sources, pack.sources, strict=True), 1):
        if settings.name is None and names.count(source.name) > 1:
            source.name += f"-{number}"
    return sources


def _open(config: Config, pack: PackConfig, settings: SourceConfig) -> Source:
    if settings.from_mqtt:
        from socd.daemon.intake.mqtt_source import MqttSource

        return MqttSource(settings)
    files = recording_files(Path(settings.replay), pack.name) if settings.replay else []
    if not files:
        return open_source(settings)
    if config.record and files[0].resolve().parent.parent == Path(config.record.dir).resolve():
        raise InputError(
            f"recording to {config.record.dir} would rotate away the files being replayed: "
            "record to another directory"
        )
    return RecordingSource(settings, files)
