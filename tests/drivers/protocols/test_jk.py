"""The captures are from syssi/esphome-jk-bms: its tests, and issue 247 with both probes at 100."""

import pytest

from tests.support.codecs import converse, decoder_for, listen, millivolts, replying

REQUEST = "4E 57 00 13 00 00 00 00 06 03 00 00 00 00 00 00 68 00 00 01 29"
CAPTURE = (
    "4E57011B00000000060001792A010EED020EFA030EF7040EEC050EF8060EFA070EF1080EF8090EE30A0EFA0B0E"
    "F10C0EFB0D0EFB0E0EF280001D81001E82001C8314EF8480D0850F860287000489000000008A000E8B00008C00"
    "078E16268F10AE900FD2910FA0920005930BEA940C1C95000596012C9700079800039900059A00059B0CE49C00"
    "089D019E005A9F0046A00064A10064A20014A30046A40046A5FFECA6FFF6A7FFECA8FFF6A90EAA0000000EAB01"
    "AC01AD0411AE01AF01B0000AB114B231323334353600000000B300B4496E707574205573B532313031B60000E2"
    "00B748362E585F5F53362E312E33535F5FB800B900000000BA4254333037323032303132303030303230303532"
    "31303031C0010000000068000054D1"
)
FREEZING = (
    "4E57011B00000000060001792A010FD7020FD5030FD7040FD7050FD7060FD4070FD7080FD8090FD80A0FD40B0F"
    "D90C0FD70D0FD70E0FD880001681006482006483162C840038855A860287000789000009FB8A000E8B00008C00"
    "038E16F88F0F6C901068911054920005930B04940B2295000596012C97006498012C9900509A001E9B0CE49C00"
    "149D019E005A9F0046A00064A10064A20014A30046A40046A5FFECA6FFF6A7FFECA8FFF6A90EAA00000154AB01"
    "AC01AD03A6AE01AF01B0000AB114B200000000000000000000B300B40000000000000000B532333031B60000BC"
    "F7B731302E58575F5331302E31305F5F5FB800B900000154BA0000000000000000000000000000000000000000"
    "00000000C001000000006800004C15"
)


def changed(*pairs):
    """The capture with some fields replaced, and its length and checksum made good."""
    text = CAPTURE
    for old, new in pairs:
        assert text.count(old) == 1
        text = text.replace(old, new)
    data = bytearray.fromhex(text)
    data[2:4] = (len(data) - 2).to_bytes(2)
    data[-2:] = sum(data[:-4]).to_bytes(2)
    return bytes(data)


def test_capture_behind_its_echoed_request():
    decoder = decoder_for("jk")
    (s,), _ = converse(decoder, replying({REQUEST: REQUEST + CAPTURE}))
    assert (s.pack_voltage_v, s.current_a, s.bms_soc, s.temperature_c) == (53.59, 2.08, 0.15, 29)
    assert millivolts(s)[:7] == [3821, 3834, 3831, 3820, 3832, 3834, 3825]
    assert millivolts(s)[7:] == [3832, 3811, 3834, 3825, 3835, 3835, 3826]
    assert not +decoder.rejected


@pytest.mark.parametrize(
    ("pairs", "current_a"),
    [
        ([("8480D0", "8400D0")], -2.08),
        ([("8480D0", "842AF8"), ("31C001", "31C000")], -10.0),
        ([("8480D0", "84251C"), ("31C001", "31")], 5.0),
        pytest.param([("31C001", "31C001C1FF")], 2.08, id="new field after the version"),
        pytest.param([("31C001", "31BBFFC001")], None, id="version out of reach"),
    ],
)
def test_current_schemes(pairs, current_a):
    (sample,) = listen(decoder_for("jk"), [changed(*pairs)])
    assert (sample.current_a, len(sample.cell_voltages_v)) == (current_a, 14)


def test_frost():
    (sample,) = listen(decoder_for("jk"), [changed(("81001E82001C", "810065820067"))])
    assert sample.temperature_c == -2


def test_a_raw_100_is_just_under_freezing():
    (s,) = listen(decoder_for("jk"), [bytes.fromhex(FREEZING)])
    assert (s.temperature_c, s.pack_voltage_v, s.current_a) == (0, 56.76, -0.56)
    assert (len(s.cell_voltages_v), s.bms_capacity_ah) == (14, 340)


def test_the_trace_stops_short_of_the_password():
    decoder, traced = decoder_for("jk"), []
    decoder.trace = traced.append
    converse(decoder, replying({REQUEST: CAPTURE}))
    assert traced == [bytes.fromhex(CAPTURE).partition(b"\xb2123456")[0]]


def test_a_slow_reply_is_awaited_but_a_damaged_one_is_not():
    assert len(converse(decoder_for("jk"), replying({}), seconds=5)[1]) == 1
    damaged = replying({REQUEST: CAPTURE.replace("0EED", "0EEE")})
    assert len(converse(decoder_for("jk"), damaged, seconds=5)[1]) == 5
