import pytest

from socd_drivers.sample import Sample
from tests.support.codecs import decoder_for, listen, millivolts

CHECKED = b"$current_a=-1.5 voltage_v=3.301,3.298*16\r\n"


def hear(data, **options):
    decoder = decoder_for("line", **options)
    return listen(decoder, [data]), decoder.rejected


def test_every_field():
    line = b"$time_s=7.5 current_a=-1.5 first_cell=3 voltage_v=3.3,3.4 temperature_c=21 "
    samples, rejected = hear(line + b"pack_voltage_v=13.4 bms_soc=0.5\n", frame_clock=True)
    assert (samples, rejected) == ([Sample(7.5, -1.5, (3.3, 3.4), 21, 13.4, 2, 0.5)], {})


def test_the_devices_time_is_used_only_if_asked_for():
    assert hear(b"$time_s=7.5 current_a=1\n")[0][0].time_s == 0
    assert hear(b"$current_a=1\n", frame_clock=True) == ([], {"malformed": 1})


@pytest.mark.parametrize("bad", [b"nan", b"ovf", b"inf", b"3.3.3"])
def test_a_bad_voltage_does_not_lose_the_current(bad):
    (sample,), rejected = hear(b"$current_a=2 voltage_v=3.3,%s,3.4\n" % bad)
    assert (sample.current_a, millivolts(sample)) == (2, [3300, None, 3400])
    assert rejected == {"malformed": 1}


def test_once_checksums_are_sent_they_are_required():
    samples, rejected = hear(b"$current_a=1\n" + CHECKED + b"$current_a=-1\n")
    assert ([sample.current_a for sample in samples], rejected) == ([1, -1.5], {"checksum": 1})


@pytest.mark.parametrize(
    "line", [b"$current_a=1 current_a=2\n", b"$current=1\n", b"$current_a=1 voltage_v=3,3 ,3\n"]
)
def test_malformed_lines(line):
    assert hear(line) == ([], {"malformed": 1})


def test_a_torn_line_and_debugging_text_are_skipped():
    samples, rejected = hear(b"booting\r\n$current_a=-12$current_a=3\r\n")
    assert ([sample.current_a for sample in samples], rejected) == ([3], {"noise": 2})
