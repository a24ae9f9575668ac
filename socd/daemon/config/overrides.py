"""How flags change the configuration."""

from pathlib import Path
from typing import Any

from msgspec.structs import replace

from socd.daemon.config.schema import Config, PackConfig, RecordConfig
from socd.outputs.settings import HttpSettings, MqttSettings
from socd_drivers.errors import InputError
from socd_drivers.sources import SourceConfig
from socd_drivers.sources.capture import capture_format
from socd_drivers.sources.config import LINKS


def override(config: Config, flags: dict[str, Any]) -> Config:
    """Apply the flags that were given, each under its key's name, and check the result."""
    for key, value in flags.items():
        # As from an unset shell variable. Going on without it would hide the mistake.
        if value == "" and key != "pack":
            raise InputError(f"{_flag(key)} is empty: give it a value, or leave it out")
    config = replace(config, packs=_override_packs(config.packs, flags))
    if "replay" in flags:
        # A replay is not the battery whose state and recordings the file points to.
        record = config.record if "record" in flags else None
        config = replace(config, state_dir=None, record=record)
    config = replace(config, **_among(flags, "state_dir", "log_level"))
    if url := flags.get("mqtt"):
        config = replace(config, mqtt=replace(config.mqtt or MqttSettings(url), url=url))
    if listen := flags.get("listen"):
        config = replace(config, http=replace(config.http or HttpSettings(), listen=listen))
    if folder := flags.get("record"):
        config = replace(config, record=replace(config.record or RecordConfig(folder), dir=folder))
    config.check()
    return config


def _override_packs(packs: tuple[PackConfig, ...], flags: dict[str, Any]) -> tuple[PackConfig, ...]:
    pack_flags = _among(flags, *PackConfig.__struct_fields__)
    source_flags = _among(flags, *SourceConfig.__struct_fields__)
    name = flags.get("pack")
    if len(packs) > 1:
        if name is None and not (pack_flags or source_flags):
            return packs
        choices = ", ".join(pack.name for pack in packs)
        # One pack of a bank would pass for the whole.
        packs = tuple(replace(pack, bank=None) for pack in packs if pack.name == name)
        if not packs:
            raise InputError(f"the file has several packs: choose with --pack one of {choices}")
    pack = replace(packs[0] if packs else PackConfig(), **pack_flags)
    if name is not None:
        pack = replace(pack, name=name)
    return (replace(pack, sources=_override_sources(pack.sources, source_flags)),)


def _override_sources(
    sources: tuple[SourceConfig, ...], flags: dict[str, Any]
) -> tuple[SourceConfig, ...]:
    if any(link in flags for link in LINKS):
        base = _still_valid(sources[0], flags) if len(sources) == 1 else SourceConfig()
        return (replace(base, **flags),)
    if flags and len(sources) > 1:
        flag = _flag(next(iter(flags)))
        raise InputError(f"the pack has several sources: set {flag} in the file, for one of them")
    return tuple(replace(source, **flags) for source in sources)


def _still_valid(source: SourceConfig, flags: dict[str, Any]) -> SourceConfig:
    """What the file's source still has to say once a flag has named another link."""
    if any(getattr(source, link) for link in LINKS if link in flags):
        return source
    if not any(getattr(source, link) for link in LINKS):
        return source
    if source.can and "replay" in flags and capture_format(Path(flags["replay"])):
        return replace(source, can=None, bitrate=None, period_s=None)
    return SourceConfig()


def _among(flags: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: flags[key] for key in keys if key in flags}


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
