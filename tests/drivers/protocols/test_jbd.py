"""Captures from syssi/esphome-jbd-bms, fl4p/batmon-ha and sshoecraft/jbdtool (issue 15)."""

import pytest

from tests.support.codecs import converse, decoder_for, millivolts, replying

BASIC, CELLS = "DD A5 03 00 FF FD 77", "DD A5 04 00 FF FC 77"
RESTING = "DD03001D 0618 0000 01F2 01F4 0000 2C7C 00000000 0000 80 64 03 04 03 0B8B0B8A0B84 FA8D77"
FOUR_CELLS = "DD040008 0F45 0F3D 0F37 0F3D FEC677"
DISCHARGING = "DD03001B 0A50 FDA4 B717 DAC0 0000 2CF3 00000000 0000 16 54 03 08 02 0B7D0B77 F8E277"
LONGER = (
    "DD030026 173C 0000 36C5 9024 0000 2E9C 00000000 0000 24 26 03 10 03 0B910B980B97"
    "000000902436C50000 F91E77"
)


def reply(register, data):
    body = bytes([0, len(data)]) + data
    return f"DD{register:02X}{body.hex()}{0x10000 - sum(body):04X}77"


def basic_with(changes):
    data = bytearray.fromhex(DISCHARGING)[4:-3]
    for offset, value in changes.items():
        data[offset] = value
    return reply(3, data)


def poll(basic, cells=FOUR_CELLS, seconds=1):
    decoder = decoder_for("jbd")
    samples, _ = converse(decoder, replying({BASIC: basic, CELLS: cells}), seconds=seconds)
    return samples, decoder.rejected


@pytest.mark.parametrize(
    ("basic", "expected"),
    [
        (RESTING, (15.60, 0.0, 1.0, (22.4 + 22.3 + 21.7) / 3)),
        (DISCHARGING, (26.40, -6.04, 0.84, 20.7)),
        (LONGER, (59.48, 0.0, 0.38, (23.0 + 23.7 + 23.6) / 3)),
    ],
)
def test_captures(basic, expected):
    (s,), _ = poll(basic)
    assert (s.pack_voltage_v, s.current_a, s.bms_soc, s.temperature_c) == pytest.approx(expected)
    assert millivolts(s) == [3909, 3901, 3895, 3901]


def test_the_capacity():
    assert poll(DISCHARGING)[0][0].bms_capacity_ah == 560


def test_only_the_two_reads_are_sent():
    _, requests = converse(decoder_for("jbd"), replying({}), seconds=5)
    assert {request for _, request in requests} == {bytes.fromhex(BASIC), bytes.fromhex(CELLS)}


def test_a_board_without_probes():
    (sample,), _ = poll(basic_with({22: 0}))
    assert (sample.current_a, sample.temperature_c) == (-6.04, None)


def test_large_units():
    (sample,), _ = poll(basic_with({20: 0x83}))
    assert sample.current_a == -60.4


def test_unwired_inputs_are_not_cells():
    (sample,), _ = poll(DISCHARGING, reply(4, bytes.fromhex("0F45 0000 0F37 0000")))
    assert millivolts(sample) == [3909, None, 3895]


def test_a_changed_register_byte_is_caught():
    samples, rejected = poll(RESTING.replace("DD03", "DD04"), "", seconds=2)
    assert (samples, rejected["malformed"]) == ([], 1)


def test_an_error_reply_keeps_the_current():
    (sample,), rejected = poll(DISCHARGING, "DD 04 80 00 FF 80 77")
    assert (sample.current_a, millivolts(sample), rejected) == (-6.04, [], {"device_error": 1})


def test_echoed_requests_are_no_fault():
    samples, rejected = poll(BASIC + RESTING, CELLS + FOUR_CELLS)
    assert (len(samples), rejected) == (1, {})


def test_a_false_start_does_not_hold_up_the_reply():
    samples, _ = poll("DD 03 00 FF" + RESTING)
    assert len(samples[0].cell_voltages_v) == 4


def test_a_sleeping_board_is_asked_again():
    answer, asked = replying({BASIC: RESTING, CELLS: FOUR_CELLS}), []
    samples, _ = converse(
        decoder_for("jbd"), lambda r: answer(r) if asked else asked.append(r) or [], seconds=2
    )
    assert samples[-1].current_a == 0
