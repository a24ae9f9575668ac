"""The block is a logic analyser's trace, from mr-manuel/venus-os_dbus-serialbattery."""

import pytest

from socd_drivers.sample import Sample
from tests.support.codecs import converse, decoder_for, device_for, listen, millivolts, replying

REQUEST_1, REQUEST_3 = "01 10 16 20 00 01 02 00 00 D6 F1", "03 10 16 20 00 01 02 00 00 CF 91"
ACK_3 = "00 03 10 16 20 00 01 05 A9 00"
BLOCK = (
    "55AAEB900200DD0CDD0CDD0CDD0CDD0CDD0CDE0CDD0CDE0CDE0CDE0CDE0CDE0CDD0CDE0CDD0C00000000000000"
    "00000000000000000000000000000000000000000000000000FFFF0000DD0C01000100330034003F0042004D00"
    "58006600710077007100660062005A004400400036000000000000000000000000000000000000000000000000"
    "000000000000000000CB0000000000D7CD00000000000000000000C300C6000000000000000037535E0200C045"
    "04003E00000086B70901640000000422E50201010000000000000000000000000000FF00010000009703000000"
    "001671404000000000951400000001010100060000B4E3AF0000000000CB00C200C7009703863EC40B10090000"
    "8051010000000302000000000000000001FEFF7FDC2F0101B0CF07000021"
)


def changed(offset, text):
    block, data = bytearray.fromhex(BLOCK), bytes.fromhex(text)
    block[offset : offset + len(data)] = data
    block[299] = sum(block[:299]) & 0xFF
    return block.hex()


def hear(text, address=3):
    return listen(decoder_for("jk-pb", address=address), [bytes.fromhex(text)])


@pytest.mark.parametrize("echo", ["", REQUEST_3])
def test_capture(echo):
    decoder = decoder_for("jk-pb", address=3)
    (s,), _ = converse(decoder, replying({REQUEST_3: echo + BLOCK + ACK_3}))
    assert (s.pack_voltage_v, s.current_a, s.bms_soc, s.temperature_c) == (52.695, 0, 0.55, 19.65)
    assert (len(millivolts(s)), set(millivolts(s))) == (16, {3293, 3294})
    assert (s.bms_capacity_ah, +decoder.rejected) == (280, {})


def test_only_the_read_trigger_is_sent():
    _, requests = converse(decoder_for("jk-pb"), replying({}), seconds=5)
    assert {request for _, request in requests} == {bytes.fromhex(REQUEST_1)}


def test_a_block_counts_only_with_our_acknowledgement():
    assert hear(BLOCK + ACK_3, address=1) == hear(BLOCK) == hear(ACK_3) == []


def test_settings_are_not_live_data():
    assert hear(changed(4, "01") + ACK_3) == []


def test_only_live_data_are_traced():
    decoder, traced = decoder_for("jk-pb"), []
    decoder.trace = traced.append
    listen(decoder, [bytes.fromhex(BLOCK + changed(4, "03"))])
    assert [len(frame) for frame in traced] == [300, 5]


def test_only_fitted_cells_count():
    (sample,) = hear(changed(70, "FF000000") + ACK_3)
    assert len(sample.cell_voltages_v) == 8


def test_an_unplugged_probe_is_left_out():
    (sample,) = hear(changed(164, "30F8") + ACK_3)
    assert sample.temperature_c == 19.5


def test_it_listens_to_another_master_and_does_not_poll_beside_it():
    traffic = [bytes.fromhex(REQUEST_1 + REQUEST_3 + BLOCK + ACK_3)]
    decoder = decoder_for("jk-pb", address=3)
    samples, requests = converse(decoder, replying({}), broadcast=lambda: traffic, seconds=20)
    assert (len(samples), len(requests)) == (20, 1)


def test_the_master_itself_is_never_polled():
    block = device_for("jk-pb", address=0).broadcast(Sample(0.0, 1.5, [3.3]))
    decoder = decoder_for("jk-pb", address=0)
    (sample,), requests = converse(decoder, replying({}), broadcast=lambda: block)
    assert (sample.current_a, requests) == (1.5, [])
