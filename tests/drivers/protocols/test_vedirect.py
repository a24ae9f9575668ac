"""The captures are from jblance/mpp-solar."""

import pytest

from tests.support.codecs import decoder_for, listen

CHARGING = (
    b"\r\nPID\t0xA389\r\nV\t53509\r\nI\t23866\r\nP\t1277\r\nCE\t-131099\r\nSOC\t548\r\nTTG\t-1"
    b"\r\nAlarm\tOFF\r\nAR\t0\r\nBMV\tSmartShunt 500A/50mV\r\nFW\t0414\r\nMON\t0\r\nChecksum\t\xdf"
)
FULL = (
    b"\r\nPID\t0xA389\r\nV\t12865\r\nVS\t-14\r\nI\t0\r\nP\t0\r\nCE\t0\r\nSOC\t1000\r\nTTG\t-1"
    b"\r\nAlarm\tOFF\r\nAR\t0\r\nBMV\tSmartShunt 500A/50mV\r\nFW\t0405\r\nChecksum\tL"
)
HEX_RECORD = b":A8DED00E614D7\n"
EXPECTED = [(53.509, 23.866, 0.548), (12.865, 0, 1)]


def block(fields):
    data = fields + b"\r\nChecksum\t"
    return data + bytes([-sum(data) & 0xFF])


def readings(*packets):
    samples = listen(decoder_for("vedirect"), packets)
    return [(s.pack_voltage_v, s.current_a, s.bms_soc) for s in samples]


def test_captures_after_a_partial_block_and_around_history():
    history = block(b"\r\nH1\t-264148\r\nH2\t-2909")
    assert readings(FULL[20:], CHARGING, history, FULL) == EXPECTED


@pytest.mark.parametrize("checksum", b"\r\n\t:\0")
def test_the_checksum_may_be_any_byte(checksum):
    fields = (b"\r\nV\t12000\r\nI\t-5\r\nX\t" + b"%d" % n + b"!" * (n % 40) for n in range(9999))
    awkward = next(data for data in map(block, fields) if data[-1] == checksum)
    assert readings(awkward, FULL) == [(12, -0.005, None), EXPECTED[1]]


def test_hex_records_may_stand_anywhere():
    for at in set(range(len(CHARGING) + 1)) - {len(CHARGING) - 1}:
        assert readings(CHARGING[:at], HEX_RECORD, CHARGING[at:], FULL) == EXPECTED


def test_a_monitor_that_has_not_synchronised():
    (sample,) = listen(decoder_for("vedirect"), [block(b"\r\nI\t7\r\nT\t-3\r\nSOC\t---")])
    assert (sample.current_a, sample.temperature_c, sample.bms_soc) == (0.007, -3, None)


def test_a_solar_charger_is_refused_with_the_reason():
    decoder = decoder_for("vedirect")
    charger = block(b"\r\nPID\t0xA053\r\nV\t13400\r\nI\t4100\r\nVPV\t36000\r\nPPV\t57")
    assert (listen(decoder, [charger]), decoder.rejected) == ([], {"malformed": 1})
    assert "solar charger" in decoder.problem
    assert listen(decoder, [FULL]) and decoder.problem is None
