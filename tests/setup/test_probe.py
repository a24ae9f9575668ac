"""The search for a protocol, on a wire with its own clock, so that minutes of it take no time."""

import dataclasses
from types import SimpleNamespace

import pytest

from socd.setup import probe, search
from socd.setup.dialogue import Dialogue
from socd_drivers.errors import LinkError
from socd_drivers.protocols.catalogue import PROTOCOLS
from socd_drivers.protocols.codec import Options
from socd_drivers.sources import SourceConfig
from tests.support.links import STEADY

SAMPLE = dataclasses.replace(
    STEADY, bms_capacity_ah=100.0, lowest_cell_v=3.701, highest_cell_v=3.705
)


class Wire:
    """Devices that understand only their own rate, and whose bytes are noise at any other."""

    def __init__(self, name, addresses=(None,), rate=None, echoes=False, sleeps=False):
        self.protocol = PROTOCOLS[name]
        self.devices = [self.protocol.device(Options(address=n)) for n in addresses]
        self.now_s, self.sent = 0.0, []
        self._rate, self._echoes, self._sleeps = rate or self.protocol.rate, echoes, sleeps
        self._queue, self._broadcast_s, self._in_tune = [], 0.5, False

    def build(self, config, _protocol, _rejected):
        self._queue, self._in_tune = [], self._rate == (config.baud or config.bitrate)
        return self

    def open(self):
        pass

    close = open

    def send(self, packet):
        self.sent.append(packet)
        self._queue += [packet] * self._echoes
        if self._in_tune:
            replies = [reply for device in self.devices for reply in device.answer(packet, SAMPLE)]
            self._queue += [] if self._sleeps else replies
            self._sleeps &= not replies

    def receive(self, timeout_s):
        if self.now_s >= self._broadcast_s:
            self._broadcast_s += 1
            packets = [packet for device in self.devices for packet in device.broadcast(SAMPLE)]
            noise = [b"\xf8" * len(packet) for packet in packets if isinstance(packet, bytes)]
            self._queue += packets if self._in_tune else noise
        self.now_s += 0.001 if self._queue else timeout_s
        return self._queue.pop(0) if self._queue else None


@pytest.fixture
def find(monkeypatch, tmp_path):
    def run(wire, **settings):
        monkeypatch.setattr(probe, "build_link", wire.build)
        monkeypatch.setattr(probe, "time", SimpleNamespace(monotonic=lambda: wire.now_s))
        link = {"serial": "wire"} if wire.protocol.link == "serial" else {"can": "slcan:wire"}
        found = search.find_packs(SourceConfig(**link, **settings), Dialogue(False), tmp_path, 1)
        assert all(each.readings["current_a"] == pytest.approx(-1.5) for each in found)
        return [each.source for each in found]

    return run


@pytest.mark.parametrize("name", [n for n, each in PROTOCOLS.items() if not each.asks_by_write])
def test_every_protocol_is_found(find, name):
    wire = Wire(name)
    (source,) = find(wire)
    assert (source.protocol, source.baud, source.bitrate) == (name, None, None)
    if wire.devices[0].broadcast(SAMPLE):
        assert wire.sent == []


@pytest.mark.parametrize("name", [n for n, each in PROTOCOLS.items() if each.shares_port])
def test_every_pack_of_a_rack_is_found(find, name):
    named = {"protocol": name} if PROTOCOLS[name].asks_by_write else {}
    rate = (PROTOCOLS[name].rate, *PROTOCOLS[name].other_rates)[-1]
    sources = find(Wire(name, (3, 4, 15), rate, echoes=True), **named)
    assert [(each.protocol, each.address) for each in sources] == [(name, n) for n in (3, 4, 15)]
    assert sources[0].baud == (rate if PROTOCOLS[name].other_rates else None)


def test_a_sleeping_bms_is_asked_again(find):
    assert find(Wire("daly", sleeps=True))[0].protocol == "daly"


def test_a_given_rate_is_the_only_one(find):
    assert find(Wire("jbd", rate=4800), baud=4800)[0].baud == 4800


def test_a_write_is_sent_only_to_a_bms_that_the_user_names(find):
    wire = Wire("jk-pb")
    with pytest.raises(LinkError, match="tried only with --protocol jk-pb"):
        find(wire)
    assert wire.sent
    assert not [request for request in wire.sent if request[1:4] == b"\x10\x16\x20"]
    assert wire.now_s < 120
    assert find(Wire("jk-pb"), protocol="jk-pb")[0].address == 1
    assert find(Wire("jk-pb", [0]))[0].address == 0


def test_a_line_that_is_in_use_is_left_alone(find):
    wire = Wire("vedirect", rate=2400)
    with pytest.raises(LinkError, match="something is talking there"):
        find(wire)
    assert wire.sent == []


def test_a_solar_charger_is_named(find):
    wire = Wire("vedirect")
    wire.devices[0].play_quirks(frozenset(["solar-charger"]))
    with pytest.raises(LinkError, match="charger"):
        find(wire)
