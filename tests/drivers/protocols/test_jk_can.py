"""The vendor's examples, and a capture from ai-republic/bms-to-inverter (issue 99)."""

import pytest

from tests.support.codecs import decoder_for, frame, listen, millivolts

PACK = "13 01 D7 11 33 00 64 00"


def test_vendor_example():
    (s,) = listen(decoder_for("jk-can"), [frame(0x2F4, PACK)])
    assert (s.pack_voltage_v, s.current_a, s.bms_soc) == (27.5, 56.7, 0.51)


@pytest.mark.parametrize("data", ["8C 0A 05 92 09 08 00 00", "D1 0C 01 D2 0C 04 00 00"])
def test_the_extremes_are_not_taken_for_the_pack(data):
    decoder = decoder_for("jk-can")
    assert (listen(decoder, [frame(0x4F4, data)]), decoder.rejected) == ([], {})


def test_the_address_is_added_to_every_identifier():
    frames = [frame(0x2F4, "00" * 8), frame(0x2F6, PACK), frame(0x5F6, "50 01 46 02 4B")]
    frames += [frame(0x18E128F6, "E40C E50C 0000 0000"), frame(0x18E028F4, "E40C" * 4)]
    (s,) = listen(decoder_for("jk-can", address=2), frames)
    assert (s.current_a, s.temperature_c, s.first_cell) == (56.7, 25, 4)
    assert millivolts(s) == [3300, 3301]


def test_fifty_currents_a_second_become_ten_with_the_same_charge():
    raws = [4000, *([4100, 4000, 4000, 4000, 4000] * 10)]
    frames = [frame(0x2F4, "1301" + raw.to_bytes(2, "little").hex() + "33") for raw in raws]
    samples = listen(decoder_for("jk-can"), frames, step_s=0.02)
    assert [s.time_s for s in samples] == pytest.approx([n / 10 for n in range(11)])
    assert [s.current_a for s in samples[1:]] == [2.0] * 10


def test_old_firmware_gives_its_extremes_in_either_order():
    frames = [frame(0x4F4, "D1 0C 01 D2 0C 04 00 00"), frame(0x2F4, PACK)]
    (s,) = listen(decoder_for("jk-can"), frames)
    assert (s.lowest_cell_v, s.highest_cell_v, s.cell_voltages_v) == (3.281, 3.282, ())
    (s,) = listen(decoder_for("jk-can"), [frame(0x18E028F4, "E40C" * 4), *frames])
    assert (s.lowest_cell_v, s.highest_cell_v) == (None, None)
