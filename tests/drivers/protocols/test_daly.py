"""Captures from jblance/mpp-solar (issue 83), ForrestFire0/GenericBMSArduino (issue 4) and
esphome/esphome (issue 12445). The empty reply is rebuilt from softwarecrash/Daly2MQTT (issue 164).
"""

from itertools import pairwise

import pytest

from tests.support.codecs import converse, decoder_for, frame, listen, millivolts, replying

REQUESTS = {
    command: f"A5 40 {command:X} 08 {'00' * 8} {checksum}"
    for command, checksum in {0x90: "7D", 0x93: "80", 0x94: "81", 0x95: "82", 0x96: "83"}.items()
}
CAPTURE = {
    0x90: "A5 01 90 08 02 14 00 00 75 45 03 78 89" + "A5 01 91 08 0D 00 0F 0C FE 01 03 78 E1",
    0x93: "A5 01 93 08 02 01 01 78 00 03 CB 40 CB",
    0x94: "A5 01 94 08 10 01 00 00 00 00 03 40 96",
    0x95: "A5 01 95 08 01 0C FD 0C FE 0C FE 40 A1"
    "A5 01 95 08 06 0C FC 00 00 00 00 40 91"
    "A5 01 95 08 07 00 00 00 00 00 00 40 8A",
    0x96: "A5 01 96 08 01 37 00 00 00 00 00 00 7C",
}


def reply(command, *frames):
    bodies = [bytes([0xA5, 1, command, 8]) + bytes.fromhex(data) for data in frames]
    return "".join(f"{body.hex()}{sum(body) & 0xFF:02x}" for body in bodies)


FOUR_CELLS = {0x94: reply(0x94, "0401000000000000")}


def poll(changes=None, decoder=None, **timing):
    replies = {REQUESTS[command]: text for command, text in (CAPTURE | (changes or {})).items()}
    return converse(decoder or decoder_for("daly"), replying(replies), **timing)[0]


def test_capture():
    (s,) = poll()
    assert (s.pack_voltage_v, s.current_a, s.bms_soc, s.temperature_c) == (53.2, -2.1, 0.888, 15)
    assert millivolts(s) == [3325, 3326, 3326, *[None] * 12, 3324]


def test_the_capacity_follows_from_the_charge_that_is_left():
    assert poll()[0].bms_capacity_ah == pytest.approx(280)


@pytest.mark.parametrize(
    "waking",
    [
        "A5 01 90 08 00 00 00 00 00 00 00 00 3E",
        reply(0x90, "0214 0000 0000 0378"),
        reply(0x90, "0000 0000 0100 0000"),
        reply(0x90, "FF" * 8),
    ],
)
def test_the_empty_reply_of_a_waking_board_is_dropped_and_counted(waking):
    decoder = decoder_for("daly")
    (sample,) = poll({0x90: waking}, decoder)
    assert (sample.current_a, sample.bms_soc, millivolts(sample)[0]) == (None, None, 3325)
    assert decoder.rejected["marked_invalid"] == 1


def test_board_two():
    answer = replying(
        {"A5 41 90 08 00 00 00 00 00 00 00 00 7E": "A5 02 90 08 00 82 00 00 75 30 01 F4 5B"}
    )
    (s,), _ = converse(decoder_for("daly", address=2), answer, seconds=3)
    assert (s.pack_voltage_v, s.current_a, s.bms_soc) == (13.0, 0, 0.5)


def test_one_of_two_probes_is_unplugged():
    (sample,) = poll({0x94: reply(0x94, "1002000000000000")})
    assert sample.temperature_c == 15


def test_capture_at_rest():
    (s,) = poll({0x90: "A5 01 90 08 01 01 00 00 75 30 01 46 2C"})
    assert (s.pack_voltage_v, s.current_a, s.bms_soc) == (25.7, 0, 0.326)


def test_only_reads_are_sent_and_each_after_a_pause():
    replies = {REQUESTS[command]: text for command, text in CAPTURE.items()}
    _, requests = converse(decoder_for("daly"), replying(replies), seconds=2)
    assert {request for _, request in requests} == set(map(bytes.fromhex, REQUESTS.values()))
    assert min(b[0] - a[0] for a, b in pairwise(requests)) >= 0.02


def test_the_state_tells_a_unit_of_the_other_sign():
    (sample,) = poll({0x93: reply(0x93, "0101010000000000")})
    assert sample.current_a == 2.1


def test_one_state_out_of_step_does_not_turn_the_sign():
    decoder = decoder_for("daly")
    poll(decoder=decoder, seconds=3)
    (sample,) = poll({0x93: reply(0x93, "0101010000000000")}, decoder, start_s=3)
    assert sample.current_a == -2.1


@pytest.mark.parametrize(
    "frames",
    [
        pytest.param(["01 0CE4 0CE5 0CE6 00", "02 0CE7 0CE5 0CE6 00"], id="leftovers"),
        pytest.param(["00 0CE4 0CE5 0CE6 00", "01 0CE7 0000 0000 00"], id="numbered from 0"),
        pytest.param(["01 0CE4 0CE5 0CE6 00", "02 0CE7 0000 0000 00", "00" * 8], id="zeroed"),
        pytest.param(["01 0CE4 0CE5 0CE6 00", "FF" * 8, "02 0CE7 0000 0000 00"], id="invalid"),
    ],
)
def test_cell_frames(frames):
    samples = poll(FOUR_CELLS | {0x95: reply(0x95, *frames)}, seconds=2)
    assert [millivolts(sample) for sample in samples] == [[3300, 3301, 3302, 3303]] * 2


def test_cells_are_not_believed_until_their_count_is_known():
    (sample,) = poll({0x94: ""}, seconds=2)[:1]
    assert (sample.current_a, millivolts(sample)) == (-2.1, [])


def test_surplus_frames_are_drained_before_the_next_request():
    decoder = decoder_for("daly", period_s=0.01)
    replies = {REQUESTS[command]: text for command, text in (CAPTURE | FOUR_CELLS).items()}
    answer, now_s = replying(replies), 0.0
    while (request := decoder.request(now_s)) != bytes.fromhex(REQUESTS[0x95]):
        for packet in answer(request):
            decoder.feed(packet, now_s)
        now_s += 0.01
    for number in range(1, 17):
        now_s += 0.0135
        assert decoder.request(now_s) is None
        decoder.feed(bytes.fromhex(reply(0x95, f"{number:02X}" + "00" * 7)), now_s)
    assert decoder.request(now_s + 0.05)


def test_can_example():
    (s,) = listen(decoder_for("daly-can"), [frame(0x18904001, "02 15 00 00 75 30 03 D8")])
    assert (s.pack_voltage_v, s.current_a, s.bms_soc) == (53.3, 0, 0.984)


def test_can_asks_and_hears_only_its_own_pack():
    packs = [frame(0x18904001, "0215 0000 7530 03D8"), frame(0x18904002, "0101 0000 7530 0146")]
    samples, requests = converse(
        decoder_for("daly-can", address=2), lambda r: packs * (r.id == 0x18900240), seconds=3
    )
    assert frame(0x18900240, "00" * 8) in [request for _, request in requests]
    assert {sample.pack_voltage_v for sample in samples} == {25.7}
