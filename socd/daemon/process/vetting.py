"""Refuse what the daemon would refuse, without opening a link, a port or a folder."""

from socd.daemon.config.schema import Config
from socd.daemon.estimation.gauge import Gauge
from socd.daemon.intake.opening import open_sources
from socd.model.profile import load_profile
from socd.outputs.http import split
from socd.outputs.status import StatusBoard
from socd_drivers.source import Source


def vet(config: Config) -> list[tuple[Gauge, list[Source]]]:
    """Each pack's gauge and sources, or InputError."""
    packs = []
    for pack in config.packs:
        profile, sources = load_profile(pack.cell), open_sources(config, pack)
        packs.append((Gauge(pack, profile, sources), sources))
        if pack.send_can:
            from socd_drivers.sources.sender import EstimateSender

            EstimateSender(pack.send_can, bitrate=pack.sources[0].bitrate, sources=sources)
    if config.mqtt:
        from socd.outputs.mqtt import MqttPublisher

        MqttPublisher(config.mqtt, StatusBoard([]))
    if config.http:
        split(config.http.listen)
    return packs
