"""Which sources can read one link."""

from collections import defaultdict
from collections.abc import Iterable

from socd_drivers.errors import InputError
from socd_drivers.protocols.catalogue import PROTOCOLS, find_protocol
from socd_drivers.sources.config import SourceConfig
from socd_drivers.transports.link import device_of


def check_links(sources: Iterable[SourceConfig]) -> None:
    """Refuse sources that would get in each other's way. No link is opened."""
    by_link = defaultdict(list)
    for source in sources:
        if source.serial:
            by_link[device_of(source.serial)].append(source)
        elif source.can and source.can.startswith("slcan:"):
            by_link[device_of(source.can.removeprefix("slcan:"))].append(source)
    for sharers in by_link.values():
        if len(sharers) > 1 and (obstacle := _obstacle(sharers)):
            raise InputError(f"two sources read {sharers[0].serial or sharers[0].can}, {obstacle}")


def _obstacle(sharers: list[SourceConfig]) -> str | None:
    addresses, rates = [], set()
    for source in sharers:
        protocol = find_protocol(source.protocol_name)
        if not protocol.shares_port:
            sharing = ", ".join(name for name, other in PROTOCOLS.items() if other.shares_port)
            return f"which only one can: remove the other. Only {sharing} can share a port"
        addresses.append(protocol.address if source.address is None else source.address)
        rates.add(source.baud or protocol.rate)
    if None in addresses or len(set(addresses)) < len(addresses):
        return "so give each the `address` of its own pack"
    if len(rates) > 1:
        return f"at {min(rates)} and at {max(rates)} baud: set the packs and `baud` to one rate"
    return None
