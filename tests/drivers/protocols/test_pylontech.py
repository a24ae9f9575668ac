"""Captures from hoylabs/OpenDTU-OnBattery (pull 1213), ai-republic/bms-to-inverter (issue 107)
and erikhedb/WE-EV-CAN-Dashboard."""

import pytest

from tests.support.codecs import decoder_for, frame, listen

PYLONTECH = {0x351: "14 02 74 0E 74 0E CC 01", 0x355: "1A 00 64 00", 0x356: "02 13 00 00 4A 01"}
DISCOVER = {0x351: "2E02040B040BB001", 0x355: "3E00640000000000", 0x356: "0A0211FFBE000000"}
ORION = {0x355: "5F 00 64 00 B6 03 06 18", 0x356: "6E 0B 00 00 A0 00"}


def readings(frames, rounds=1, **options):
    packets = [frame(*item) for item in frames.items()] * rounds
    samples = listen(decoder_for("pylontech", **options), packets)
    return [(s.pack_voltage_v, s.current_a, s.temperature_c, s.bms_soc) for s in samples]


@pytest.mark.parametrize(
    ("frames", "options", "expected"),
    [
        (PYLONTECH, {}, (48.66, 0, 33, 0.26)),
        (DISCOVER, {}, (52.2, -23.9, 19, 0.62)),
        (ORION, {"voltage_step_v": 0.1}, (292.6, 0, 16, 0.95)),
        ({0x351: "1C0C"} | ORION, {}, (292.6, 0, 16, 0.95)),
    ],
)
def test_captures(frames, options, expected):
    assert readings(frames, **options) == [pytest.approx(expected)]


@pytest.mark.parametrize(("frames", "voltage_v"), [(PYLONTECH, 48.66), (DISCOVER, 52.2)])
def test_the_voltage_waits_a_while_for_a_limit_to_tell_its_step(frames, voltage_v):
    found = readings({0x356: frames[0x356]}, rounds=3)
    assert [row[0] for row in found] == [None, None, pytest.approx(voltage_v)]


def test_the_fine_soc():
    assert readings({0x355: "1A00 6400 4B0A"}) == [(None, None, None, pytest.approx(0.2635))]


def test_unused_and_missing_fields():
    frames = PYLONTECH | {0x355: "FFFF FFFF FFFF", 0x356: "0080 0A00"}
    assert readings(frames) == [(None, 1, None, None)]


@pytest.mark.parametrize(("step_s", "expected"), [(1, (3.257, 3.266)), (3, (None, None))])
def test_the_lowest_and_highest_cell_join_the_next_sample_unless_stale(step_s, expected):
    """From a Seplos, in syssi/esphome-virtual-can-bms (issue 3)."""
    frames = [frame(0x373, "B90CC20C27012801"), frame(0x356, PYLONTECH[0x356])]
    (sample,) = listen(decoder_for("pylontech"), frames, step_s)
    assert (sample.lowest_cell_v, sample.highest_cell_v) == expected
