"""Look for a BMS over Bluetooth."""

import asyncio
from threading import Event, Timer

from msgspec.structs import replace

from socd.setup.found import Found
from socd_drivers.bluetooth import require_bluetooth
from socd_drivers.errors import LinkError
from socd_drivers.sources import SourceConfig, open_source

SCAN = "scan"


def list_nearby(given: SourceConfig, wait_s: float) -> dict[str, SourceConfig]:
    """The BMSs that advertise themselves, by their descriptions. Raises LinkError."""
    require_bluetooth()
    from socd_drivers.bluetooth.radio import SCAN_S, survey

    nearby = {
        f"{kind} at {address}, named {name!r}": replace(
            given, bluetooth=address, protocol=given.protocol or kind
        )
        for address, name, kind in asyncio.run(survey(min(SCAN_S, wait_s)))
    }
    if not nearby:
        raise LinkError("no known BMS is heard: move closer, and close the BMS's app")
    return nearby


def hear(config: SourceConfig, wait_s: float) -> Found:
    """Connect and take one reading. Raises LinkError."""
    source, found, stop = open_source(config), Found(config), Event()
    timer = Timer(wait_s, stop.set)
    timer.start()
    try:
        for sample in source.samples(stop):
            found.note(sample)
            if found.is_complete:
                stop.set()
    finally:
        timer.cancel()
    if not found.is_complete:
        raise LinkError(source.problem or f"{config.bluetooth}: it sends no current or no voltage")
    return found
