"""Frames captured from rack batteries and newer boards.

From Frankkkkk/python-pylontech, flip555/bms_connector (issue 6), nkinnan/esphome-pace-bms (EG4)
and syssi's esphome-{seplos,pace,daly,jbd,ant}-bms. The serial number in the JBD frame is replaced.
"""

import pytest

from socd_drivers.protocols.crc import with_crc
from socd_drivers.protocols.tilde.frames import Message, decode
from tests.support.codecs import converse, decoder_for, millivolts

UP2500 = (
    "~20024600D05E1002080D020D020D020D030D000D010D010D03050B7D0B690B690B690B73FFFA680EFFFF04FFF"
    "F00000174E401B198E906"
)
US3000 = (
    "~2002460010F011020F0CCD0CCE0CCC0CCE0CCB0CCC0CCD0CCC0CCD0CCB0CCC0CCD0CCD0CCE0CCC050BE10BCD0"
    "BCD0BD70BCDFFC3BFFDFFFF04FFFF0234007F300121100F0CCA0CCA0CCB0CCC0CCA0CCC0CCB0CCB0CCB0CCB0CC"
    "B0CCA0CCC0CCC0CCB050BEB0BCD0BCD0BCD0BC3FFD1BFE5FFFF04FFFF0292005FB400C350C4A7"
)
SEPLOS = (
    "~2000460010960001100CD70CE90CF40CD60CEF0CE50CE10CDC0CE90CF00CE80CEF0CEA0CDA0CDE0CD8060BA60"
    "BA00B970BA60BA50BA2FD5C14A0344E0A426803134650004603E8149F0000000000000000DC6C"
)
PACE = (
    "~25014600F07A0001100CC70CC80CC70CC70CC70CC50CC60CC70CC70CC60CC70CC60CC60CC70CC60CC7060B9B0"
    "B990B990B990BB30BBCFF1FCCCD12D303286A008C2710E1E4"
)
EG4 = (
    "~20014A00A0CA1001100D2F0D2C0D2C0D2D0D2D0D2F0D2F0D2F0D2C0D2D0D2D0D2F0D300D2C0D300D2C040B9B0"
    "BA50B9B0B9B0BB90BAF029D151521A9268400540F005700620D300D2C00040BA50B9B000ADAC0000A54550005D"
    "473000570A600000680000004CA56897E24D1A5"
)
DALY_D2 = (
    "D2037C0CDC0CDB0CDC0CDC0CDC0CDC0CDE0CDC0CDC0CDC0CDC0CDC0CDC0CDC0CDE0CDC0CDC0CDC0CDC0CDC0CDC"
    "0CDE0CDC0CDC000000000000000000000000000000000038003600380038000000000000000003167530014D0C"
    "DE0CDB00380036000004150018000400000000000100010CDC0003000000000000000000004967"
)
DALY_81 = (
    "5103800CF40CF00CF30CF20CF30CF10CF30CF30CF00CF30CF30CF40CF30CF30CF30CF500000000000000000000"
    "000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000"
    "000000000000000000003E003E003E003E0000000000000000021274D7036000B6001000040CF5001099EF"
)
SEPLOS_0 = "000424149AFEDD389A3A98005D03C603E700070CE00B930CE50CDB0B940B9300000096009603E8C05F"
SEPLOS_1 = "01042214CDFF776B4080E80122034003E7000A0CFF0B7F0D000CFF0B810B7E000000B400B4D32E"
SEPLOS_1_CELLS = (
    "0104340CFF0CFF0D000D000D000CFF0D000CFF0D000D000D000D000D000CFF0CFF0D000B820B7F0B810B7E0AAB"
    "0AAB0AAB0AAB0B8C0B7F0113"
)
UP16S = (
    "0178100010A0009E14C50000000493E017CF17CF2710271002C602D60000006400000000000000000003000400"
    "0C00030D0300080CF50CFB000402C8000202C002C4024807D001C007D000100CFE0CF60D030CF60CF80CFB0D00"
    "0CF50CFC0CFB0CFE0CFB0CFC0CFD0CFD0CFA000402C502C002C602C8000000000C045858585858585858585858"
    "00000000000000000000000000000000000000000200035AA600000000000040C6"
)
ANT = (
    "7EA11100008E05010210000000000000000080008001000000000000000000000000E40CE40CE50CE50CE80CE7"
    "0CE70CE60CE80CE70CE70CE70CE70CE70CE60CE90C0100020002000700A41403005B006400010100000076B010"
    "D5670E0FBA324A000F00000010582E0200000000E90C1000E40C01000500E60C000080007A000F02F2FAB98C3B"
    "00BBD85800DA2D4300E8B649000543AA55"
)

ASK_PYLONTECH, ASK_SEPLOS = "~20024642E00202FD33", "~20004642E00200FD37"
ASK_PACE, ASK_EG4 = "~25014642E00201FD30", "~20014A420000FDA2"
ASK_D2, ASK_81 = "D2 03 00 00 00 3E D7 B9", "81 03 00 00 00 40 5B FA"
ASK_UP16S, ASK_ANT = "01 78 10 00 10 A0 00 00 7F B2", "7E A1 01 00 00 BE 18 55 AA 55"
SEPLOS_V3 = {"01 04 10 00 00 12 74 C7": SEPLOS_1, "01 04 11 00 00 1A 74 FD": SEPLOS_1_CELLS}


def wire(frame):
    if isinstance(frame, bytes):
        return frame
    return f"{frame}\r".encode() if frame.startswith("~") else bytes.fromhex(frame)


def poll(name, exchanges, seconds=1, **options):
    decoder, replies = (
        decoder_for(name, **options),
        {wire(k): [wire(v)] for k, v in exchanges.items()},
    )
    samples, requests = converse(decoder, lambda asked: replies.get(asked, []), seconds=seconds)
    return samples, decoder, [request for _, request in requests]


@pytest.mark.parametrize(
    ("name", "address", "exchanges", "pack", "cells"),
    [
        (
            "pylontech-rs485",
            None,
            {ASK_PYLONTECH: UP2500},
            (26.638, -0.6, 0.86, 111, 19.25),
            (8, 3328, 3331),
        ),
        (
            "pylontech-rs485",
            None,
            {ASK_PYLONTECH: US3000},
            (49.149, -6.1, 0.44, 74, 29.25),
            (15, 3275, 3278),
        ),
        ("seplos", None, {ASK_SEPLOS: SEPLOS}, (52.8, -6.76, 0.787, 170, 24.575), (16, 3286, 3316)),
        ("pace", None, {ASK_PACE: PACE}, (52.429, -2.25, 0.4658, 103.46, 23.85), (16, 3269, 3272)),
        ("eg4", None, {ASK_EG4: EG4}, (53.97, 6.69, 0.8739, 98.6, 24.25), (16, 3372, 3376)),
        (
            "daly-modbus",
            None,
            {ASK_D2: DALY_D2},
            (79.0, 0, 0.333, 313.8138, 15.5),
            (24, 3291, 3294),
        ),
        ("daly-modbus", None, {ASK_81: DALY_81}, (53.0, -8.9, 0.864, None, 22), (16, 3312, 3317)),
        ("seplos-v3", 1, SEPLOS_V3, (53.25, -1.37, 0.832, 330, 21.3), (16, 3327, 3328)),
        ("jbd-up16s", None, {ASK_UP16S: UP16S}, (53.17, 0, 0.6095, 100, 20.875), (16, 3317, 3331)),
        ("ant", None, {ASK_ANT: ANT}, (52.84, 0.3, 0.91, 280, 1.5), (16, 3300, 3305)),
    ],
)
def test_captures(name, address, exchanges, pack, cells):
    (s,), _, _ = poll(name, exchanges, address=address)
    found = s.pack_voltage_v, s.current_a, s.bms_soc, s.bms_capacity_ah, s.temperature_c
    assert found == pytest.approx(pack, abs=1e-4)
    assert (len(millivolts(s)), min(millivolts(s)), max(millivolts(s))) == cells


@pytest.mark.parametrize(
    ("name", "address", "expected"),
    [
        ("pylontech-rs485", None, [ASK_PYLONTECH]),
        ("seplos", None, [ASK_SEPLOS]),
        ("pace", None, [ASK_PACE]),
        ("eg4", None, [ASK_EG4]),
        ("daly-modbus", None, [ASK_81, ASK_D2]),
        ("daly-modbus", 1, [ASK_81]),
        ("daly-modbus", 210, [ASK_D2]),
        ("seplos-v3", 1, SEPLOS_V3),
        ("jbd-up16s", None, [ASK_UP16S]),
        ("ant", None, [ASK_ANT]),
    ],
)
def test_only_the_published_reads_are_sent(name, address, expected):
    assert set(poll(name, {}, seconds=5, address=address)[2]) == set(map(wire, expected))


def test_seplos_v3_at_address_zero_keeps_its_current_though_the_cells_do_not_come():
    (s,), _, _ = poll("seplos-v3", {"00 04 10 00 00 12 75 16": SEPLOS_0})
    assert (s.pack_voltage_v, s.current_a, s.bms_soc, s.bms_capacity_ah) == (
        52.74,
        -2.91,
        0.966,
        150,
    )


def test_a_modbus_reply_to_the_other_request_is_not_believed():
    samples, decoder, _ = poll(
        "seplos-v3", dict(zip(SEPLOS_V3, [SEPLOS_1_CELLS, SEPLOS_1], strict=True)), address=1
    )
    assert (samples, decoder.rejected) == ([], {"malformed": 2})


def test_daly_keeps_to_the_map_that_answered():
    samples, _, requests = poll("daly-modbus", {ASK_D2: DALY_D2}, seconds=5)
    assert (len(samples), requests) == (5, [wire(ASK_81), *[wire(ASK_D2)] * 5])


@pytest.mark.parametrize(
    ("name", "twin", "capture"),
    [("seplos", "pylontech-rs485", UP2500), ("pylontech-rs485", "seplos", SEPLOS)],
)
def test_pylontech_and_seplos_are_told_apart(name, twin, capture):
    reply = decode(wire(capture))._replace(address=2).encode()
    samples, decoder, _ = poll(name, {ASK_PYLONTECH: reply}, address=2)
    assert samples == []
    assert f"in the units of {twin}:" in decoder.problem


@pytest.mark.parametrize(
    ("name", "exchanges", "reason"),
    [
        ("pace", {ASK_PACE: Message(0x25, 1, 0x46, 0x02).encode()}, "device_error"),
        ("pace", {ASK_PACE: Message(0x25, 1, 0x46, 0x90).encode()}, "device_error"),
        ("pace", {ASK_PACE: Message(0x25, 1, 0x46, 0, b"\0\1\x10").encode()}, "malformed"),
        ("daly-modbus", {ASK_81: with_crc(b"\x51\x83\x02")}, "device_error"),
    ],
)
def test_a_reply_without_readings_is_counted(name, exchanges, reason):
    samples, decoder, _ = poll(name, exchanges, address=1)
    assert (samples, decoder.rejected) == ([], {reason: 1})


def test_the_answer_to_another_masters_other_command_is_not_read_as_measurements():
    alarms = [Message(0x25, 1, 0x46, 0x44, b"\1").encode(), wire(PACE)]
    samples, _ = converse(decoder_for("pace"), lambda asked: [], broadcast=lambda: alarms)
    assert samples == []


@pytest.mark.parametrize(("state", "current_a"), [(2, 12.5), (3, -12.5)])
def test_ants_state_tells_the_sign(state, current_a):
    frame = bytearray(wire(ANT))
    frame[7], frame[76] = state, 125
    reply = b"\x7e" + with_crc(bytes(frame[1:-4])) + b"\xaa\x55"
    assert poll("ant", {ASK_ANT: reply})[0][0].current_a == current_a
