"""Each false report, from the emulator over a real link to a source."""

import pytest

from socd_drivers.emulator.episodes import Script, parse_episode
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample
from tests.support.broker import wait_until
from tests.support.codecs import decoder_for, device_for, listen, millivolts
from tests.support.links import STEADY, playing, reading


def reported(*texts, sample=STEADY):
    script = Script(tuple(map(parse_episode, texts)), 0.0)
    return script.distort(sample, script.on_at(0.0))


@pytest.mark.parametrize(
    ("text", "cells_mv"),
    [
        ("cell-2=0.9", [3701, 900, 3703, 3704, 3705]),
        ("cell-6=2.6", [3701, 3702, 3703, 3704, 3705, 2600]),
        ("cells=2.5", [2500] * 5),
        ("cell-count=2", [3701, 3702]),
    ],
)
def test_cells(text, cells_mv):
    assert millivolts(reported(text)) == cells_mv


def test_other_readings():
    s = reported("current=3000", "temperature=100", "voltage-step=4", "bms-capacity=7", "bms-soc=1")
    assert (s.current_a, s.temperature_c, s.pack_voltage_v) == (3000, 100, 20)
    assert (s.bms_capacity_ah, s.bms_soc) == (7, 1)


def test_a_source_of_extremes_only():
    packets = device_for("jk-can").broadcast(reported("cell-count=0"))
    (s,) = listen(decoder_for("jk-can"), packets)
    assert (s.cell_voltages_v, s.lowest_cell_v, s.highest_cell_v) == ((), 3.701, 3.705)


@pytest.mark.parametrize(
    ("name", "text", "asked", "expected"),
    [
        ("daly", "empty", "A5409008 00000000 00000000 7D", "A5019008 00000000 00000000 3E"),
        ("jk", "temperature=-0.3", "4E57001300000000060300000000000068 00000129", "810064 820064"),
        ("jbd", "cell-1=inf", "DDA50400FFFC77", "DD04000A FFFF"),
    ],
)
def test_the_frames_are_those_that_owners_see(name, text, asked, expected):
    (reply,) = device_for(name).answer(bytes.fromhex(asked), reported(text))
    assert bytes.fromhex(expected) in reply


def test_a_clock_stands_still_for_its_spell():
    script, times_s = Script((parse_episode("frozen-clock@2:3"),), 0.0), []
    for time_s in range(7):
        sample, episodes = Sample(time_s), script.on_at(time_s)
        times_s.append(script.distort(sample, episodes).time_s)
        script.note_sent(sample, episodes, time_s)
    assert times_s == [0, 1, 2, 2, 2, 5, 6]


@pytest.mark.parametrize("protocol", ["line", "jbd"])
def test_without_a_duration_it_is_reported_once(protocol, tmp_path):
    port, polling = tmp_path / "port", {"period_s": 0.2} if protocol == "jbd" else {}
    with (
        reading(serial=str(port), protocol=protocol, **polling) as (_, samples),
        playing(port, faults=["current=99@0"], protocol=protocol, period_s=0.001, awaited=True),
    ):
        wait_until(lambda: len(samples) > 2)
    assert [sample.current_a for sample in samples[:3]] == [99, -1.5, -1.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("curent=5", "did you mean 'current'"),
        ("current", "takes a value"),
        ("empty=1", "takes no value"),
        ("cell-0=3", "a cell's number from 1"),
        ("current=nan", "must be a number"),
        ("voltage-step=0", "must be a number from"),
        ("empty@-1", "the start must be"),
        ("empty@1:2:3", "the duration must be"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_episode(text)
