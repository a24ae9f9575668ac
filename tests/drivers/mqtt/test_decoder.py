import json
import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from socd_drivers import tomlfile
from socd_drivers.errors import InputError
from socd_drivers.mqtt.decoder import Message, TopicDecoder
from socd_drivers.mqtt.mapping import TopicMapping, load_mapping, preset_names
from tests.support import publishers
from tests.support.publishers import MANNERS, Battery, Script

BATTERY = Battery()


def preset(name, prefix=None):
    return TopicDecoder(load_mapping(name), MANNERS[name].prefix if prefix is None else prefix)


def own(prefix="bms", name=None, **topics):
    return TopicDecoder(load_mapping(name, tomlfile.check(topics, TopicMapping, "topics")), prefix)


def burst(decoder, messages, time_s=0.0, retained=False):
    """The samples of those messages that the decoder has subscribed to."""
    samples = []
    for topic, value in dict(messages).items():
        if any(topic_matches_sub(wanted, topic) for wanted in decoder.filters()):
            payload = value if isinstance(value, bytes) else str(value).encode()
            samples += decoder.feed(Message(topic, payload, retained), time_s)
    return samples + decoder.feed(None, time_s + 0.5)


def charge_as(samples):
    currents = [sample for sample in samples if sample.current_a is not None]
    return sum(b.current_a * (b.time_s - a.time_s) for a, b in pairwise(currents))


def test_every_preset_has_a_publisher():
    assert preset_names() == sorted(MANNERS)


@pytest.mark.parametrize("name", MANNERS)
@pytest.mark.parametrize("levels", [None, 1, 0], ids=["full", "first level", "no prefix"])
def test_a_burst_is_one_sample(name, levels):
    prefix = "/".join(MANNERS[name].prefix.split("/")[:levels])
    (sample,) = burst(preset(name, prefix), MANNERS[name].topics(BATTERY), 7.0)
    assert (sample.time_s, sample.current_a, sample.temperature_c) == (7.0, -3.5, 21.0)
    assert (sample.pack_voltage_v, sample.bms_soc) == pytest.approx((15.12, 0.25), abs=0.02)
    if name == "solarassistant":
        assert (sample.lowest_cell_v, sample.highest_cell_v) == (3.777, 3.783)
    else:
        assert sample.cell_voltages_v == pytest.approx(BATTERY.cells_v)
        assert sample.lowest_cell_v is None
    assert sample.bms_capacity_ah == (None if name in ("opendtu", "battery-emulator") else 100)


def test_a_capture_of_solarassistant():
    # From issue 132 of ai-republic/bms-to-inverter.
    values = {"current": "-3.5", "power": "-183", "voltage": "52.3", "state_of_charge": "47.9"}
    values |= {"cell_voltage_-_average": "3.268", "cell_voltage_-_highest": "3.27"}
    values |= {"cell_voltage_-_lowest": "3.266"}
    messages = {f"solar_assistant/battery_1/{name}/state": text for name, text in values.items()}
    (s,) = burst(preset("solarassistant"), messages)
    read = (s.current_a, s.pack_voltage_v, s.bms_soc, s.lowest_cell_v, s.highest_cell_v)
    assert read == pytest.approx((-3.5, 52.3, 0.479, 3.266, 3.27))


def test_esphome_may_put_a_name_before_each_sensor():
    (sample,) = burst(preset("esphome"), publishers.esphome(BATTERY, "jk-bms_"))
    assert (sample.current_a, len(sample.cell_voltages_v)) == (-3.5, 4)


def test_two_batteries_are_never_mixed():
    both = publishers.esphome(BATTERY, "bms0_") | publishers.esphome(Battery(9.0), "bms1_")
    decoder = preset("esphome")
    assert burst(decoder, both) == []
    assert "'jk-bms/sensor/bms0', 'jk-bms/sensor/bms1'" in decoder.fault
    assert [s.current_a for s in burst(preset("esphome", "jk-bms/sensor/bms1"), both)] == [9.0]


@pytest.mark.parametrize("name", MANNERS)
def test_retained_messages_are_old(name):
    decoder = preset(name)
    assert burst(decoder, MANNERS[name].topics(BATTERY), retained=True) == []
    assert "only retained messages" in decoder.explain_silence()


@pytest.mark.parametrize(("retained_a", "taken_a"), [(0.0, 0.0), (-3.5, None)])
def test_only_a_retained_zero_serves_once_the_publisher_lives(retained_a, taken_a):
    decoder = preset("statestream")
    assert burst(decoder, publishers.statestream(Battery(retained_a)), retained=True) == []
    (sample,) = burst(decoder, {"ha/sensor/shed_total_voltage/state": 15.1}, 40)
    assert sample.current_a == taken_a


@pytest.mark.parametrize("name", ["statestream", "venus"])
def test_the_charge_of_a_current_that_is_sent_only_as_it_changes(name):
    decoder, script, samples = preset(name), Script(name), []
    script.answer("R/c0ffee/keepalive", b"", math.inf)
    for time_s in range(0, 1001, 100):
        battery = Battery(-50.0 if 200 <= time_s < 700 else 0.0, temperature_c=20 + time_s / 100)
        samples += burst(decoder, script.update(battery, time_s), time_s)
    assert charge_as(samples) == pytest.approx(-50 * 500)
    assert sum(len(sample.cell_voltages_v) > 0 for sample in samples) == 1


def test_unchanged_cells_count_only_when_another_shows_that_they_were_measured():
    decoder = preset("statestream")
    burst(decoder, publishers.statestream(BATTERY))
    (sample,) = burst(decoder, {"ha/sensor/shed_total_voltage/state": 15.1}, 30)
    assert (sample.cell_voltages_v, sample.temperature_c, sample.bms_soc) == ((), 21, 0.25)
    changes = {"cell_voltage_2": 3.7, "cell_voltage_4": "unavailable"}
    (sample,) = burst(decoder, {f"ha/sensor/shed_{k}/state": v for k, v in changes.items()}, 60)
    assert (sample.cell_voltages_v, sample.pack_voltage_v) == ((3.781, 3.7, 3.783), None)


def test_a_mean_sent_every_minute_covers_that_minute():
    decoder, samples = preset("batmon"), []
    for minute, current_a in enumerate([0.0, -10.0, -20.0]):
        samples += burst(decoder, publishers.batmon(Battery(current_a)), 60 * minute)
    assert charge_as(samples) == -30 * 60


@pytest.mark.parametrize(
    ("name", "sign_of_life", "held_s", "dropped_s"),
    [
        ("batmon", "battery1/cell_voltages/1", 9, 35),
        ("statestream", "ha/sensor/shed_cell_voltage_1/state", 140, 400),
    ],
)
def test_a_current_is_not_held_for_ever(name, sign_of_life, held_s, dropped_s):
    decoder = preset(name)
    burst(decoder, MANNERS[name].topics(BATTERY))
    assert [s.current_a for s in burst(decoder, {sign_of_life: 3.7}, held_s)] == [-3.5]
    assert [s.current_a for s in burst(decoder, {sign_of_life: 3.6}, dropped_s)] == [None]


def test_other_devices_are_no_sign_of_life():
    decoder = preset("statestream", "ha")
    burst(decoder, publishers.statestream(BATTERY))
    assert burst(decoder, {"ha/sensor/kettle_current/state": 0}, 10) == []
    assert decoder.feed(None, 20) == []


@pytest.mark.parametrize(
    ("name", "topic", "payload"),
    [
        *[
            ("statestream", "ha/sensor/shed_current/state", text)
            for text in ("unavailable", "unknown", "nan", "None", "", "-inf", "3,5")
        ],
        *[
            ("venus", "N/c0ffee/battery/512/Dc/0/Current", text)
            for text in ('{"value": null}', "", '{"value": true}', '{"value')
        ],
    ],
)
def test_no_reading_ends_the_held_current(name, topic, payload):
    decoder = preset(name)
    messages = MANNERS[name].topics(BATTERY)
    burst(decoder, messages)
    del messages[topic]
    samples = burst(decoder, {topic: payload}, 5) + burst(decoder, messages, 10)
    assert {sample.current_a for sample in samples} == {None}


@pytest.mark.parametrize(
    ("name", "topic", "down", "up"),
    [
        ("esphome", "jk-bms/status", "offline", "online"),
        ("opendtu", "solar/dtu/status", "offline", "online"),
        ("opendtu", "solar/battery/dataAge", "47", "2"),
        ("solarassistant", "solar_assistant/status", "offline", "online"),
        ("battery-emulator", "BE/status", "offline", "online"),
        ("venus", "N/c0ffee/battery/512/Connected", '{"value": 0}', '{"value": 1}'),
    ],
)
def test_a_publisher_that_has_lost_its_bms_is_not_believed(name, topic, down, up):
    decoder, messages = preset(name), MANNERS[name].topics(BATTERY)
    burst(decoder, messages)
    messages.pop(topic, None)
    assert burst(decoder, messages | {topic: down}, 5) + burst(decoder, messages, 10) == []
    assert topic in decoder.fault
    assert decoder.rejected["marked_invalid"] == 2
    assert [s.current_a for s in burst(decoder, messages | {topic: up}, 15)] == [-3.5]


def test_venus_is_kept_alive_and_only_read():
    decoder, script, samples, requests = preset("venus"), Script("venus"), [], []
    for time_s in range(600):
        messages = script.update(BATTERY, time_s)
        for request in decoder.requests(time_s):
            requests.append(request)
            messages += script.answer(*request, time_s)
        samples += burst(decoder, messages, time_s)
    assert charge_as(samples) == pytest.approx(-3.5 * 600, rel=0.025)
    paths = ("keepalive", "battery/512/Dc", *(f"battery/512/Voltages/Cell{n}" for n in "1234"))
    assert {topic for topic, _ in requests} == {f"R/c0ffee/{path}" for path in paths}
    assert sum(len(sample.cell_voltages_v) == 4 for sample in samples) == 7
    keep_alives = [payload for topic, payload in requests if topic.endswith("keepalive")]
    assert (keep_alives.count(b""), keep_alives[0], len(keep_alives)) == (1, b"", 20)


def test_a_silent_venus_is_asked_for_everything_twice_a_minute():
    decoder = preset("venus", "c0ffee")
    requests = [request for time_s in range(120) for request in decoder.requests(time_s)]
    assert requests == [("R/c0ffee/keepalive", b"")] * 4
    with pytest.raises(InputError, match="publishes under N/"):
        preset("venus", "W/c0ffee/N/x")


@pytest.mark.parametrize(
    ("cells", "messages"),
    [
        ({"topic": "mv/{n}", "first": 0, "scale": 0.001}, {"mv/0": 3301, "mv/1": 3302}),
        ("cell{n}/value", {"cell01/value": "3.301", "cell02/value": " 3.302\r\n"}),
        ("cells", {"cells": "3.301,3.302,0"}),
        ({"topic": "all", "path": "v"}, {"all": b'{"name": "K\xfcche", "v": [3.301, 3.302]}'}),
        ("cells", {"cells": "[3.301, 3.302, null]"}),
        ({"topic": "all", "path": "a.1.v"}, {"all": '{"a": [0, {"v": ["3.301", 3.302]}]}'}),
        ({"topic": "all", "path": "cell{n}"}, {"all": '\ufeff{"cell02": 3.302, "cell01": 3.301}'}),
        ({"topic": "0/{n}", "path": "v"}, {"0/1": '{"v": 3.301}', "0/2": '{"v": 3.302}'}),
    ],
)
def test_every_way_to_publish_cells(cells, messages):
    (sample,) = burst(own(cells=cells), {f"bms/{topic}": v for topic, v in messages.items()})
    assert (sample.first_cell, sample.cell_voltages_v) == (0, pytest.approx((3.301, 3.302)))


def test_a_current_in_two_topics():
    decoder = own(current="in", discharge_current="out")
    assert burst(decoder, {"bms/in": 0}) == []
    assert [s.current_a for s in burst(decoder, {"bms/out": 12}, 1)] == [-12]
    assert burst(decoder, {"bms/out": 12}, 10) == []


def test_topics_change_a_preset():
    fahrenheit = {"topic": "temperature/state", "scale": 5 / 9, "offset": -160 / 9}
    decoder = own("solar_assistant", "solarassistant", temperature=fahrenheit)
    (sample,) = burst(decoder, publishers.solarassistant(Battery(temperature_c=77)))
    assert (sample.current_a, sample.temperature_c) == pytest.approx((-3.5, 25))


@pytest.mark.parametrize(
    ("topics", "message"),
    [
        ({"status": "up"}, "maps no reading"),
        ({"cells": "cell/+"}, "is no single topic"),
        ({"current": "i/{n}"}, "cannot take {n}"),
        ({"cells": "{n}/{n}"}, "takes one {n}"),
        ({"current": "../i"}, "outside the prefix"),
        ({"current": "/i"}, "must name what follows the prefix"),
        ({"current": {"topic": "i", "scale": 0}}, "scale of 0"),
        ({"discharge_current": "i"}, "give that too"),
        ({"lowest_cell": "v"}, "give both"),
        ({"curent": "i"}, "did you mean 'current'"),
        ({"name": "batmom"}, "did you mean 'batmon'"),
    ],
)
def test_mistakes_are_named(topics, message):
    with pytest.raises(InputError, match=message):
        own(**topics)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(),
    lambda inner: (
        st.lists(inner)
        | st.dictionaries(st.sampled_from(["value", "cell_voltages", "battery_current"]), inner)
    ),
)
PAYLOADS = st.binary() | JSON.map(lambda value: json.dumps(value).encode())


@pytest.mark.parametrize("name", MANNERS)
@given(payload=PAYLOADS | st.sampled_from([b"[" * 100_000, b"9" * 5000, b"1" * 200_000]))
def test_no_payload_does_lasting_harm(name, payload):
    decoder, messages = preset(name), MANNERS[name].topics(BATTERY)
    for sample in burst(decoder, dict.fromkeys(messages, payload)):
        assert sample.current_a is None or math.isfinite(sample.current_a)
    assert burst(decoder, messages, 1)[-1].current_a == -3.5
