"""Find the protocol on a serial port or a CAN bus: by listening, and then with read requests."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

from msgspec.structs import replace

from socd.setup.found import Found
from socd_drivers.errors import InputError, LinkError
from socd_drivers.protocols.catalogue import PROTOCOLS, Protocol
from socd_drivers.sources import SourceConfig
from socd_drivers.sources.live import build_link
from socd_drivers.transports.link import Link

# A BMS that sends unasked does so about once a second.
LISTEN_S = 2.5
# How long a reply may take to begin: at the usual address, and at any other.
REPLY_S, QUICK_REPLY_S = 0.6, 0.3
# Once something answers, a whole round of requests may take this long.
_ROUND_S = 4.0
# Cells may report in turns, so a battery is heard until it has sent nothing new for this long.
SETTLING_S = 1.5
# The switches on a rack's packs go no higher.
_HIGHEST_ADDRESS = 17
# A floating line gives a few bytes.
_STRAY_BYTES = 16


class _Guess:
    """One protocol at one address, and what it has made of the link."""

    def __init__(self, config: SourceConfig) -> None:
        self.protocol, options = config.resolve_protocol()
        self.decoder = self.protocol.decoder(options)
        self.found = Found(config)

    def feed(self, packet: Any, now_s: float) -> bool:
        """Whether that brought a kind of reading, or a cell, that had not come before."""
        size = self.found.size
        for sample in self.decoder.feed(packet, now_s):
            self.found.note(sample)
        return self.found.size > size


class Probe:
    """Whatever `given` says of the protocol, the rate and the address narrows the search.

    Its methods raise LinkError if the link fails.
    """

    def __init__(self, given: SourceConfig, say: Callable[[str], None]) -> None:
        self._given, self._say = given, say
        kind = "serial" if given.serial else "can"
        self._rate_key = "baud" if given.serial else "bitrate"
        if given.protocol:
            self._protocols = {given.protocol_name: given.resolve_protocol()[0]}
        else:
            self._protocols = {
                name: protocol
                for name, protocol in PROTOCOLS.items()
                if protocol.link == kind and given.address in (None, *protocol.addresses)
            }
        if not self._protocols:
            raise InputError(f"no protocol of this link has the address {given.address}")
        # Bytes came unasked, and none of the protocols knew them.
        self.is_busy = False
        # What a decoder has said of a device that it knows, and refuses.
        self.problem: str | None = None

    def listen(self) -> list[Found]:
        """Sends nothing."""
        for rate in self._rates(self._protocols.values()):
            self._say(f"Listening{self._at(rate)}")
            guesses = [
                self._guess(name, rate, address)
                for name, protocol in self._protocols.items()
                # A CAN frame is read alike at any rate.
                if protocol.link == "can" or rate in self._rates([protocol])
                for address in self._addresses(protocol)
            ]
            with closing(self._open(rate)) as link:
                traffic = self._converse(link, guesses, LISTEN_S)
            if heard := [guess.found for guess in guesses if guess.found.is_complete]:
                best = max(heard, key=lambda found: found.size).source.protocol
                return _each_once([found for found in heard if found.source.protocol == best])
            if self._given.can and traffic:
                # This is the bus's rate, and any other would disturb it.
                self._given = replace(self._given, bitrate=rate)
                break
            self.is_busy |= traffic > _STRAY_BYTES
        return []

    def writers(self) -> list[str]:
        """The protocols that `ask` leaves out, since their request is a write."""
        named = self._given.protocol
        return [n for n, each in self._protocols.items() if each.asks_by_write and not named]

    def ask(self) -> list[Found]:
        """The first pack to answer, and the others of its kind on the same bus."""
        for stage, name, rate, addresses, wait_s in self._plan():
            self._say(f"Asking {name}{self._at(rate)}{stage}")
            with closing(self._open(rate)) as link:
                if first := next(self._ask_each(link, name, rate, addresses, wait_s), None):
                    others = self._addresses(self._protocols[name])
                    others.remove(first.source.address)
                    if others:
                        self._say(f"Found {first}. Asking for more packs")
                    rest = self._ask_each(link, name, rate, others, QUICK_REPLY_S)
                    return _each_once([first, *rest])
        return []

    def _plan(self) -> Iterator[tuple[str, str, int, list[int | None], float]]:
        """The likeliest first. A sleeping BMS wakes at one request, and answers the next."""
        askers = [
            (name, rate, self._addresses(protocol))
            for name, protocol in self._protocols.items()
            if name not in self.writers()
            for rate in self._rates([protocol])
            if self._guess(name, rate, self._addresses(protocol)[0]).decoder.poller
        ]
        for stage in ("", " again"):
            for name, rate, addresses in askers:
                yield stage, name, rate, addresses[:1], REPLY_S
        for name, rate, addresses in askers:
            if addresses[1:]:
                yield ", at its other addresses", name, rate, addresses[1:], QUICK_REPLY_S

    def _ask_each(
        self, link: Link[Any], name: str, rate: int, addresses: Sequence[int | None], wait_s: float
    ) -> Iterator[Found]:
        for address in addresses:
            guess = self._guess(name, rate, address)
            self._converse(link, [guess], wait_s, asking=True)
            if guess.found.is_complete:
                yield guess.found

    def _converse(
        self, link: Link[Any], guesses: list[_Guess], wait_s: float, asking: bool = False
    ) -> int:
        """Give the guesses what arrives, for longer once any does. Return how much did."""
        start_s = now_s = time.monotonic()
        end_s, traffic, request = start_s + wait_s, 0, None
        while now_s < end_s:
            if asking and (due := guesses[0].decoder.request(now_s)) is not None:
                link.send(request := due)
            packet = link.receive(0.02)
            now_s = time.monotonic()
            if asking and not traffic and _may_be_reply(packet, request):
                end_s = max(end_s, start_s + _ROUND_S)
            traffic += len(packet or ())
            for guess in guesses:
                if guess.feed(packet, now_s):
                    settled_s = now_s + (SETTLING_S if guess.found.is_complete else _ROUND_S)
                    end_s = settled_s if asking else max(end_s, settled_s)
                self.problem = guess.decoder.problem or self.problem
        return traffic

    def _guess(self, name: str, rate: int, address: int | None) -> _Guess:
        unusual = rate != self._protocols[name].rate and not self._is_rate_fixed()
        settings = {"protocol": name, "address": address, self._rate_key: rate if unusual else None}
        return _Guess(replace(self._given, **settings))

    def _open(self, rate: int) -> Link[Any]:
        config = replace(self._given, **{self._rate_key: rate})
        link = build_link(config, next(iter(self._protocols.values())), Counter())
        try:
            link.open()
        except LinkError:
            link.close()
            raise
        return link

    def _rates(self, protocols: Iterable[Protocol]) -> list[int]:
        if given := self._given.baud or self._given.bitrate:
            return [given]
        if self._is_rate_fixed():
            return [next(iter(self._protocols.values())).rate]
        return list(dict.fromkeys(rate for p in protocols for rate in (p.rate, *p.other_rates)))

    def _addresses(self, protocol: Protocol) -> list[int | None]:
        """The usual one first."""
        if self._given.address is not None:
            return [self._given.address]
        low = [address for address in protocol.addresses if address <= _HIGHEST_ADDRESS]
        return list(dict.fromkeys([protocol.address, *low]))

    def _is_rate_fixed(self) -> bool:
        """By the system, or by the far end of a socket."""
        place = self._given.serial or self._given.can or ""
        return place.startswith(("socketcan:", "socket://"))

    def _at(self, rate: int) -> str:
        return "" if self._is_rate_fixed() else f" at {rate} bit/s"


def _may_be_reply(packet: Any, request: Any) -> bool:
    """Some RS485 adapters echo what they send, and a CAN bus has other talkers."""
    return isinstance(packet, bytes) and packet not in (request or b"")


def _each_once(packs: list[Found]) -> list[Found]:
    """A pack that is heard without an address is also one of those that have one, if any has."""
    addressed = [pack for pack in packs if pack.source.address is not None]
    return sorted(addressed, key=lambda pack: pack.source.address or 0) or packs
