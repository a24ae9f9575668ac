"""Real decoders and devices taking turns on one bus, on a made-up clock."""

from collections import Counter

import pytest

from socd_drivers.protocols.catalogue import PROTOCOLS
from socd_drivers.protocols.poller import Turn
from socd_drivers.transports.turns import Turns
from tests.support.codecs import decoder_for, device_for
from tests.support.links import STEADY

SHARING = [name for name, protocol in PROTOCOLS.items() if protocol.shares_port]


class Pack(Turn):
    def __init__(self, turns, name, address):
        self.turns, self.address, self.now_s = turns, address, 0.0
        self.decoder, self.device = (
            end(name, address=address) for end in (decoder_for, device_for)
        )
        self.decoder.poller.turn = self

    def claim(self, answering):
        return self.turns.claim(self, answering, self.now_s)

    def release(self):
        self.turns.release(self, self.now_s)


def whole_samples(name, addresses, is_alive, from_s=30, to_s=60):
    """By address, how many samples had both the current and the cells."""
    turns, counts = Turns(), Counter()
    packs = [Pack(turns, name, address) for address in addresses]
    for tick in range(50 * to_s):
        for pack in packs:
            pack.now_s = now_s = tick / 50
            request = pack.decoder.request(now_s)
            assert sum(other.decoder.poller.pending is not None for other in packs) <= 1
            alive = request and is_alive(pack.address, now_s)
            for packet in pack.device.answer(request, STEADY) if alive else [None]:
                for sample in pack.decoder.feed(packet, now_s):
                    whole = sample.current_a and sample.cell_voltages_v
                    counts[pack.address] += bool(whole) and now_s >= from_s
    return +counts


@pytest.mark.parametrize("name", SHARING)
def test_live_packs_are_each_read_every_period(name):
    counts = whole_samples(name, [2, 3, 4], lambda *_: True, 1, 11)
    assert counts == {2: 10, 3: 10, 4: 10}


@pytest.mark.parametrize("name", ["daly", "jk-pb", "seplos-v3"])
@pytest.mark.parametrize("dead", [1, 6])
def test_dead_packs_leave_the_others_most_of_their_samples(name, dead):
    counts = whole_samples(name, range(1, 3 + dead), lambda address, _: address <= 2)
    assert counts.keys() == {1, 2}
    assert min(counts.values()) >= 20


def test_a_pack_that_comes_back_is_read_again_even_on_a_full_bus():
    counts = whole_samples(
        "daly", range(1, 9), lambda address, now_s: address > 2 or now_s > 25, 45
    )
    assert len(counts) == 8
    assert max(counts.values()) - min(counts.values()) <= 1
