"""What every protocol must do alike."""

import random
import tracemalloc
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from socd_drivers.protocols.catalogue import PROTOCOLS
from socd_drivers.protocols.codec import REJECT_REASONS, Frame
from socd_drivers.sample import MAX_CELLS, Sample
from tests.support.codecs import converse, decoder_for, device_for, millivolts

SERIAL = [name for name, protocol in PROTOCOLS.items() if protocol.link == "serial"]
CAN = [name for name in PROTOCOLS if name not in SERIAL]
WITHOUT_CELLS = {"vedirect", "pylontech"}
CURRENT_STEP_A = {"line": 1e-4, "dbc": 1e-4, "jk-pb": 1e-3, "vedirect": 1e-3}
CURRENT_STEP_A |= {"jbd": 0.01, "jk": 0.01, "foxbms": 0.01}
CURRENT_STEP_A |= dict.fromkeys(["pace", "seplos", "eg4", "seplos-v3", "jbd-up16s"], 0.01)
LISTENING = {"line", "vedirect", "dbc", "jk-can", "orion", "foxbms", "pylontech"}
WITHOUT_CAPACITY = {"vedirect", "dbc", "orion", "foxbms", "pylontech", "daly-modbus"}
CELLS_V = (3.301, 3.312, 3.323, 3.334, 3.345, 3.356, 3.367)
SAMPLE = Sample(0.0, -12.3, CELLS_V, -7.0, 23.3, bms_soc=0.62, bms_capacity_ah=280)
quick = settings(max_examples=20)


class Pair:
    """A decoder and a device, with `wire` between them."""

    def __init__(self, name, **options):
        self.decoder, self.device = decoder_for(name, **options), device_for(name, **options)
        self.now_s = 0

    def run(self, seconds, sample=SAMPLE, wire=list):
        samples, self.requests = converse(
            self.decoder,
            lambda request: wire(self.device.answer(request, sample)),
            broadcast=lambda: wire(self.device.broadcast(sample)),
            seconds=seconds,
            start_s=self.now_s,
        )
        self.now_s += seconds
        return samples


def cells_of(samples):
    found = {}
    for sample in samples:
        found |= {i: v for i, v in enumerate(sample.cell_voltages_v, sample.first_cell) if v == v}
    return found


def assert_nothing_false(samples):
    assert {round(s.current_a, 6) for s in samples if s.current_a is not None} <= {SAMPLE.current_a}
    for sample in samples:
        assert all(v == pytest.approx(CELLS_V[i]) for i, v in cells_of([sample]).items())


def assert_recovers(pair):
    samples = pair.run(12)[-3:]
    assert_nothing_false(samples)
    assert [s.time_s > pair.now_s - 4 and s.current_a is not None for s in samples] == [True] * 3
    assert set(pair.decoder.rejected) <= set(REJECT_REASONS)


@pytest.mark.parametrize("name", PROTOCOLS)
@quick
@given(
    current_a=st.floats(-300, 300),
    cells_v=st.lists(st.floats(2.0, 4.3), min_size=1, max_size=24),
    celsius=st.integers(-30, 70),
)
def test_readings_survive_within_their_steps(name, current_a, cells_v, celsius):
    pair = Pair(name)
    # The racks' voltage ends at 65.5 V.
    cells_v = cells_v[: 15 if pair.device.max_cells == 16 else None]
    readings = {"current_a": current_a, "cell_voltages_v": cells_v, "temperature_c": celsius}
    samples = pair.run(6, replace(SAMPLE, pack_voltage_v=sum(cells_v), **readings))
    assert len(samples) == 6
    last = samples[-1]
    assert last.current_a == pytest.approx(current_a, abs=0.501 * CURRENT_STEP_A.get(name, 0.1))
    expected = {} if name in WITHOUT_CELLS else dict(enumerate(cells_v))
    assert cells_of(samples) == pytest.approx(expected, abs=0.000501)
    assert max(s.first_cell + len(s.cell_voltages_v) for s in samples) == len(expected)
    if name != "orion":
        assert last.pack_voltage_v == pytest.approx(sum(cells_v), abs=0.0501)
        assert (last.temperature_c, last.bms_soc) == pytest.approx((celsius, 0.62))
    assert last.bms_capacity_ah == (None if name in WITHOUT_CAPACITY else pytest.approx(280))
    assert not +pair.decoder.rejected


@pytest.mark.parametrize("name", sorted(set(PROTOCOLS) - WITHOUT_CELLS))
def test_a_dead_cell_reading_costs_neither_the_current_nor_the_numbering(name):
    samples = Pair(name).run(2, replace(SAMPLE, cell_voltages_v=(3.301, float("nan"), 3.323)))
    assert samples[-1].current_a == pytest.approx(SAMPLE.current_a)
    assert cells_of(samples) == pytest.approx({0: 3.301, 2: 3.323})


@pytest.mark.parametrize("name", sorted(set(PROTOCOLS) - {"line"}))
@pytest.mark.parametrize("beyond", [-1e12, 1e12])
def test_a_current_at_its_fields_end_is_counted_and_not_believed(name, beyond):
    pair = Pair(name)
    samples = pair.run(3, replace(SAMPLE, current_a=beyond))
    assert {sample.current_a for sample in samples} <= {None}
    assert +pair.decoder.rejected == {"marked_invalid": 3}
    assert_recovers(pair)


@pytest.mark.parametrize("name", sorted(set(PROTOCOLS) - WITHOUT_CELLS - {"line"}))
@pytest.mark.parametrize("marker_v", [0.0, 65.535])
def test_a_cell_that_turns_into_a_marker_is_counted_and_left_out(name, marker_v):
    pair = Pair(name)
    pair.run(2)
    samples = pair.run(2, replace(SAMPLE, cell_voltages_v=(3.301, marker_v, *CELLS_V[2:])))
    assert list(cells_of(samples)) == [0, 2, 3, 4, 5, 6]
    assert pair.decoder.rejected["marked_invalid"] > 0


@pytest.mark.parametrize("name", sorted(set(PROTOCOLS) - WITHOUT_CELLS))
def test_cells_that_are_dead_from_the_start_leave_a_trace(name):
    (sample,) = Pair(name).run(1, replace(SAMPLE, cell_voltages_v=(0.0,) * 4))
    assert (sample.first_cell, millivolts(sample)) == (0, [None])


@pytest.mark.parametrize("name", PROTOCOLS)
def test_a_marker_is_no_soc(name):
    sample = Pair(name).run(1, replace(SAMPLE, bms_soc=1e12))[-1]
    assert (sample.current_a, sample.bms_soc) == (pytest.approx(SAMPLE.current_a), None)


@pytest.mark.parametrize("name", sorted(set(PROTOCOLS) - {"orion"}))
def test_an_unplugged_probe_is_no_temperature(name):
    pair = Pair(name)
    assert pair.run(2, replace(SAMPLE, temperature_c=-40))[-1].temperature_c is None
    if "unplugged-probe" in pair.device.quirks:
        pair.device.play_quirks(frozenset(["unplugged-probe"]))
        assert pair.run(2)[-1].temperature_c == pytest.approx(SAMPLE.temperature_c)


@pytest.mark.parametrize("name", [name for name in SERIAL if PROTOCOLS[name].shares_port])
def test_only_the_pack_at_the_address_answers_and_is_heard(name):
    ours, other = Pair(name, address=3), Pair(name, address=4)
    theirs = []
    other.run(1, replace(SAMPLE, current_a=50), lambda packets: theirs.extend(packets) or packets)
    samples = ours.run(3, wire=lambda packets: theirs + packets if packets else [])
    assert [sample.current_a for sample in samples] == pytest.approx([SAMPLE.current_a] * 3)
    assert not any(other.device.answer(request, SAMPLE) for _, request in ours.requests)


@pytest.mark.parametrize("name", sorted(set(SERIAL) - LISTENING))
def test_an_adapters_echo_is_no_fault(name):
    decoder, device = decoder_for(name), device_for(name)
    samples, _ = converse(decoder, lambda asked: [asked, *device.answer(asked, SAMPLE)], seconds=3)
    assert (samples, +decoder.rejected) == (Pair(name).run(3), {})


@pytest.mark.parametrize("name", sorted(set(SERIAL) - LISTENING - {"jbd", "daly", "jk", "ant"}))
def test_another_master_is_overheard_and_not_disturbed(name):
    master, traffic = Pair(name), []
    converse(
        master.decoder, lambda r: traffic.extend([r, *(a := master.device.answer(r, SAMPLE))]) or a
    )
    samples, requests = converse(
        decoder_for(name), lambda request: [], broadcast=lambda: traffic * 2, seconds=20
    )
    assert (len(samples), len(requests)) == (40, 1)
    assert_nothing_false(samples)


@pytest.mark.parametrize("name", PROTOCOLS)
def test_silence_repeats_nothing(name):
    pair = Pair(name)
    assert pair.run(2)
    assert pair.run(10, wire=lambda packets: []) == []
    assert_recovers(pair)


@pytest.mark.parametrize("name", PROTOCOLS)
def test_nothing_from_before_a_failure_is_delivered_after_it(name):
    pair = Pair(name)
    request = pair.decoder.request(0.0)
    packets = pair.device.answer(request, SAMPLE) if request else pair.device.broadcast(SAMPLE)
    for packet in packets:
        pair.decoder.feed(packet, 0.0)
    pair.decoder.restart()
    assert pair.decoder.feed(None, 3600.0) == []


@pytest.mark.parametrize("name", PROTOCOLS)
def test_only_polled_protocols_send(name):
    pair = Pair(name)
    pair.run(3)
    assert bool(pair.requests) == (name not in LISTENING)


@pytest.mark.parametrize("name", SERIAL)
@quick
@given(size=st.integers(1, 40))
def test_bytes_may_be_split_anywhere(name, size):
    def split(packets):
        data = b"".join(packets)
        return [data[start : start + size] for start in range(0, len(data), size)]

    pair = Pair(name)
    assert pair.run(3, wire=split) == Pair(name).run(3)
    assert not +pair.decoder.rejected


@pytest.mark.parametrize("name", SERIAL)
@quick
@given(seed=st.integers())
def test_a_changed_bit_is_never_believed(name, seed):
    draw = random.Random(seed)

    def flip(packet):
        damaged = bytearray(packet)
        damaged[draw.randrange(len(packet))] ^= 1 << draw.randrange(8)
        return bytes(damaged)

    pair = Pair(name)
    pair.run(1)
    assert_nothing_false(
        pair.run(20, wire=lambda packets: [flip(p) if draw.random() < 0.5 else p for p in packets])
    )
    assert_recovers(pair)


@pytest.mark.parametrize("name", PROTOCOLS)
def test_torn_frames_are_counted_and_never_believed(name):
    def tear(packet):
        return packet._replace(data=packet.data[:1]) if name in CAN else packet[: len(packet) // 2]

    pair = Pair(name)
    pair.run(1)
    assert pair.run(7, wire=lambda packets: [tear(packet) for packet in packets]) == []
    assert_recovers(pair)
    assert +pair.decoder.rejected


@pytest.mark.parametrize("name", SERIAL)
@quick
@given(noise=st.binary(min_size=1, max_size=200))
def test_frames_are_found_behind_noise(name, noise):
    pair = Pair(name)
    samples = pair.run(3, wire=lambda packets: [noise, *packets] if packets else [])
    assert_nothing_false(samples)
    assert len(samples) == 3


@pytest.mark.parametrize("name", SERIAL)
@pytest.mark.parametrize("kind", ["random", "beginnings", "one byte"])
def test_endless_noise_takes_bounded_memory(name, kind):
    draw, pair = random.Random(1), Pair(name)
    sent = []
    pair.run(1, wire=lambda packets: sent.extend(packets) or packets)
    noise = {
        "random": lambda: draw.randbytes(1000),
        "beginnings": lambda: sent[0][:8] * 125,
        "one byte": lambda: b"7" * 1000,
    }[kind]
    tracemalloc.start()
    for _ in range(60):
        pair.decoder.feed(noise(), 1.0)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 30_000
    assert_recovers(pair)


@pytest.mark.parametrize("name", sorted(set(SERIAL) - LISTENING))
def test_any_content_under_a_sound_checksum_is_survived(name):
    draw, pair = random.Random(name), Pair(name)
    scanner = pair.decoder._scanner
    framing = scanner._framing
    scanner._framing = replace(framing, is_intact=lambda frame: True)

    def scramble(packet):
        data, is_text = bytearray(packet), packet.startswith(b"~")
        for at in draw.sample(range(framing.header_size, len(data) - 1), 3):
            data[at] = draw.choice(b"0123456789ABCDEF") if is_text else draw.randrange(256)
        return bytes(data)

    for sample in pair.run(100, wire=lambda packets: [scramble(packet) for packet in packets]):
        assert 0 <= sample.first_cell <= MAX_CELLS - len(sample.cell_voltages_v)
    assert pair.run(12)[-1].current_a == pytest.approx(SAMPLE.current_a)


@pytest.mark.parametrize("name", CAN)
@quick
@given(contents=st.lists(st.tuples(st.integers(0, 99), st.binary(max_size=12)), max_size=40))
def test_any_data_under_known_identifiers_is_survived(name, contents):
    pair, sent = Pair(name), []
    pair.run(1, wire=lambda packets: sent.extend(packets) or packets)
    for which, data in contents:
        for sample in pair.decoder.feed(sent[which % len(sent)]._replace(data=data), 1.0):
            assert 0 <= sample.first_cell <= MAX_CELLS - len(sample.cell_voltages_v)
    assert pair.run(3)[-1].current_a is not None


@pytest.mark.parametrize("name", CAN)
def test_other_traffic_is_ignored(name):
    def crowd(packets):
        others = [Frame(p.id, b"\x11" * 8, not p.extended) for p in packets]
        return [*others, Frame(0x7E0, b"\x22" * 8), *packets]

    pair = Pair(name)
    assert pair.run(3, wire=crowd) == Pair(name).run(3)
    assert not +pair.decoder.rejected
