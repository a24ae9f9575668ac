"""Sources of samples: replays, serial links and CAN buses."""

from pathlib import Path

from socd_drivers.errors import InputError
from socd_drivers.protocols.codec import REJECT_REASONS
from socd_drivers.source import Source
from socd_drivers.sources.capture import CaptureSource, capture_format
from socd_drivers.sources.config import SourceConfig
from socd_drivers.sources.live import LiveSource
from socd_drivers.sources.replay import ReplaySource
from socd_drivers.sources.sharing import check_links

__all__ = ["REJECT_REASONS", "SourceConfig", "check_links", "open_source"]


def open_source(config: SourceConfig) -> Source:
    """Check the settings and build the source. A link is opened only once samples are read."""
    config.check()
    if config.bluetooth:
        from socd_drivers.bluetooth.source import BluetoothSource

        return BluetoothSource(config)
    if not config.replay:
        return LiveSource(config)
    path = Path(config.replay)
    if reader := capture_format(path):
        return CaptureSource(config, path, reader)
    if config.describes_device() and path.exists():
        raise InputError(
            f"{config.replay} is not a CAN capture (candump, ASC, BLF, TRC, CRTD or SavvyCAN): "
            "to replay it as a log, remove the protocol and its settings"
        )
    return ReplaySource(config, config.replay)
