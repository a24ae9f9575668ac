import logging
import select
import subprocess
import sys
import time
from dataclasses import fields

import numpy as np
import pytest

from socd import PackEstimator, load_profile
from socd.outputs import broker as broker_module
from socd.outputs import health, mqtt_session, venus
from socd.outputs.bell import Bell
from socd.outputs.mqtt import MqttPublisher
from socd.outputs.settings import MqttSettings
from socd.outputs.status import StatusBoard
from socd.pack.estimate import CellEstimates, Estimate
from socd_drivers import Sample
from socd_drivers.errors import InputError
from tests.support.broker import Broker, Subscriber, needs_mosquitto, wait_until
from tests.support.statuses import board_of, make_estimate, make_status

STATE, CELLS, STATUS, SOURCE = (f"socd/shed/{x}" for x in ("state", "cells", "status", "source"))


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


@pytest.fixture
def heard(broker):
    with Subscriber(broker) as subscriber:
        yield subscriber


def publisher(broker, board, **settings):
    return MqttPublisher(MqttSettings(broker.url, **{"interval_s": 0.05, **settings}), board)


def post(board, time_s):
    board.post(make_status(make_estimate(time_s=time_s)))


def times(heard):
    return [message.json["time_s"] for message in heard.on(STATE)]


def test_every_field_of_the_estimate_is_published(broker, heard):
    estimate = make_estimate(soc=np.float64(0.5), charge_complete=np.True_)
    estimate.cells.voltage_v[1] = np.nan
    estimate.cells.suspect[2] = True
    started_s = time.time()
    with publisher(broker, board_of(make_status(estimate))):
        state, cells = heard.wait_for(STATE).json, heard.wait_for(CELLS).json
    for field in fields(Estimate):
        if field.name != "cells":
            assert state[field.name] == getattr(estimate, field.name)
    assert state["suspect_cells"] == [3]
    assert started_s - 1 < state["timestamp_s"] < time.time() + 1
    assert set(cells) == {field.name for field in fields(CellEstimates)} | {"time_s", "timestamp_s"}
    assert cells["voltage_v"] == [3.28, None, 3.3, 3.31]


@pytest.mark.parametrize(
    ("cell_count", "per_cell", "sent"), [(1000, None, 0), (1000, True, 1), (4, False, 0)]
)
def test_cells_are_optional(broker, heard, cell_count, per_cell, sent):
    with publisher(broker, board_of(make_status(make_estimate(cell_count))), per_cell=per_cell):
        heard.wait_for(STATE)
    heard.wait_for_latest(STATUS, "offline")
    assert len(heard.on(CELLS)) == sent


def test_only_a_new_estimate_that_is_wanted_rings_the_bell():
    board, bell = board_of(make_status()), Bell()
    board.bells["shed"] = bell

    def rings(status):
        bell.clear()
        board.post(status)
        return bool(select.select([bell], [], [], 0)[0])

    status = make_status()
    assert not rings(status)
    bell.from_s = 0.0
    assert not rings(status)
    assert rings(make_status())


def test_states_keep_to_the_interval_on_average_and_the_last_is_not_held_back(broker, heard):
    board, started_s = board_of(make_status()), time.monotonic()
    with publisher(broker, board, interval_s=0.2):
        for time_s in range(100):
            post(board, time_s)
            time.sleep(0.01)
        heard.wait_for(STATE, lambda message: message.json["time_s"] == 99)
        assert len(times(heard)) <= 2 + (time.monotonic() - started_s) / 0.2


def test_nothing_is_published_before_an_estimate_or_once_it_is_stale(broker, heard):
    board = StatusBoard(["shed"])
    with publisher(broker, board):
        heard.wait_for_latest(STATUS, "online")
        post(board, 1)
        heard.wait_for(STATE)
        board.post(make_status(make_estimate(time_s=2), age_s=601))
        heard.wait_for_latest(SOURCE, "offline")
        post(board, 3)
        heard.wait_for_latest(SOURCE, "online")
    heard.wait_for_latest(STATUS, "offline")
    assert times(heard) == [1, 3]
    assert [m.text for m in heard.on(SOURCE)] == ["offline", "online"] * 2 + ["offline"]


def test_a_clean_stop_sends_the_last_estimate_and_retains_only_availability(broker, heard):
    board = board_of(make_status())
    with publisher(broker, board, interval_s=3600):
        heard.wait_for(STATE)
        post(board, 98)
        post(board, 99)
    heard.wait_for_latest(STATUS, "offline")
    assert times(heard) == [12.5, 99]
    with Subscriber(broker, "socd/#") as late:
        assert late.wait_for(STATUS).text == late.wait_for(SOURCE).text == "offline"
        assert not late.on(STATE)


@pytest.mark.parametrize("embedded", [pytest.param(False, marks=needs_mosquitto), True])
def test_a_stop_before_the_first_connection_still_delivers(tmp_path, embedded):
    with Broker(tmp_path, embedded=embedded) as broker, Subscriber(broker) as heard:
        publisher(broker, board_of(make_status())).start().stop()
        assert heard.wait_for(STATE).json["soc"] == 0.6125
        heard.wait_for_latest(STATUS, "offline")


def test_the_broker_announces_a_killed_daemon_for_every_pack(broker, heard):
    program = (
        "from socd.outputs.mqtt import *;"
        f"MqttPublisher(MqttSettings({broker.url!r}), StatusBoard(['a', 'b'])).start(); input()"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE) as daemon:
        heard.wait_for_latest("socd/a/status", "online")
        heard.wait_for_latest("socd/b/status", "online")
        daemon.kill()
    heard.wait_for_latest("socd/a/status", "offline")
    heard.wait_for_latest("socd/b/status", "offline")


def test_a_broker_that_is_late_and_restarts_gets_only_new_values(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    broker, board = Broker(tmp_path), StatusBoard(["shed"])
    with publisher(broker, board):
        for start in (0, 100):
            wait_until(lambda: "nothing listens" in (board.broker_problems["shed"] or ""))
            for time_s in range(start, start + 10):
                post(board, time_s)
                time.sleep(0.03)
            with broker, Subscriber(broker) as heard:
                heard.wait_for_latest(STATUS, "online")
                post(board, start + 10)
                heard.wait_for(STATE, lambda m, last=start + 10: m.json["time_s"] == last)
                assert min(times(heard)) >= start + 9
    assert caplog.text.count("nothing listens") == 1
    assert caplog.text.count("is connected") == 2


@pytest.mark.parametrize("reconnects", [False, True])
def test_a_stalled_broker_gets_no_old_value(broker, heard, monkeypatch, reconnects):
    board = StatusBoard(["shed"])
    with publisher(broker, board):
        post(board, 0)
        heard.wait_for(STATE)
        if reconnects:
            monkeypatch.setattr(broker_module, "ANSWER_TIMEOUT_S", 0.5)
        broker.stall()
        for time_s in range(1, 11):
            post(board, time_s)
            time.sleep(0.06)
        if reconnects:
            wait_until(lambda: "did not answer" in (board.broker_problems["shed"] or ""))
            monkeypatch.undo()
        broker.resume()
        wait_until(lambda: len(times(heard)) > 1)
        heard.wait_for_latest(STATUS, "online")
    assert set(times(heard)) == {0, 10}


def test_two_daemons_with_one_pack_name_are_told_so(broker, caplog):
    with publisher(broker, board_of(make_status())), publisher(broker, board_of(make_status())):
        wait_until(lambda: "another socd" in caplog.text)


def test_a_pack_name_stays_one_topic_level(broker, heard):
    with publisher(broker, board_of(make_status(name="Båt 1/+#\n")), topic_prefix="site/a"):
        assert heard.wait_for("site/a/Båt 1%2F%2B%23%0A/state").json["cell_count"] == 4


@pytest.mark.parametrize("prefix", ["", "a/", "/a", "a/#", "+", "$SYS", "a\0"])
def test_an_unusable_prefix_is_refused(prefix):
    with pytest.raises(InputError, match=r"mqtt\.topic_prefix"):
        MqttPublisher(MqttSettings("mqtt://127.0.0.1", topic_prefix=prefix), StatusBoard([]))


def test_home_assistant_is_told_again_after_its_birth_and_after_reconnection(broker, heard):
    config, entities = "homeassistant/device/socd_shed/config", "socd/shed/home_assistant"
    board = board_of(make_status())
    with publisher(broker, board, home_assistant=True):
        assert heard.wait_for(config).json["state_topic"] == entities
        assert heard.wait_for(entities).json["soc"] == pytest.approx(61.25, abs=0.051)
        post(board, 1)
        wait_until(lambda: len(heard.on(STATE)) == 2)
        assert len(heard.on(entities)) == 1

        heard.client.publish("homeassistant/status", "online")
        wait_until(lambda: len(heard.on(config)) == 2)
        wait_until(lambda: len(heard.on(entities)) == 2)

        broker.stop()
        broker.start()
        wait_until(lambda: len(heard.on(config)) >= 3)


def test_entities_get_a_new_value_before_they_become_available(broker, heard):
    entities = "socd/shed/home_assistant"
    board = board_of(make_status())
    with publisher(broker, board, home_assistant=True):
        heard.wait_for_latest(STATUS, "online")
        board.post(make_status(age_s=601))
        heard.wait_for_latest(SOURCE, "offline")
        board.post(make_status(make_estimate(soc=0.2)))
        heard.wait_for_latest(SOURCE, "online")
        order = [m for m in heard.messages if m.topic in (entities, SOURCE)]
    assert order[0].topic == entities
    assert (order[-2].json["soc"], order[-1].text) == (20, "online")


@needs_mosquitto
def test_online_expires_on_a_persistent_broker_that_was_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt_session, "RENEWAL_S", 1.0)
    saving = "persistence true\nautosave_on_changes true\nautosave_interval 1"
    config = f"allow_anonymous true\n{saving}\npersistence_location {tmp_path}/"
    with Broker(tmp_path, config) as broker:
        with Subscriber(broker) as heard, publisher(broker, board_of(make_status())):
            heard.client.publish("socd/witness", "kept", retain=True)
            wait_until(lambda: len(heard.on(STATUS)) >= 3, "`online` to be renewed")
            broker.stop()
        assert b"online" in (tmp_path / "mosquitto.db").read_bytes()
        time.sleep(4)
        with broker, Subscriber(broker) as late:
            late.wait_for("socd/witness")
            late.client.publish("socd/end", "")
            late.wait_for("socd/end")
            assert not late.on(STATUS) and not late.on(SOURCE)


@needs_mosquitto
@pytest.mark.parametrize(
    ("acl", "refused"),
    [("topic read #", "socd/shed/cells and"), (f"topic #\ntopic deny {STATE}", f"{STATE} (not")],
)
def test_a_login_that_may_not_publish_is_reported(tmp_path, caplog, acl, refused):
    (tmp_path / "acl").write_text(acl)
    board = board_of(make_status())

    def warnings():
        return "".join(health.warnings(board, board.pack("shed"), time.monotonic()))

    with (
        Broker(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker,
        publisher(broker, board),
    ):
        wait_until(lambda: refused in warnings() and "the broker refuses" in caplog.text)


def test_a_first_guess_is_kept_from_the_venus_topic():
    estimator = PackEstimator(load_profile("lfp"), series=4, capacity_ah=100)
    estimates = [estimator.step(Sample(float(n), -5.0, [3.28] * 4)) for n in range(4)]
    first, *_, last = (venus.message(make_status(each), each) for each in estimates)
    assert first is None and last["Soc"] == round(100 * estimates[-1].soc, 1)


def test_the_venus_topic_is_in_percent_has_no_limits_and_is_silent_when_stale(broker, heard):
    topic, board = "socd/shed/venus", board_of(make_status(make_estimate(soc=0.63)))
    with publisher(broker, board, venus=True):
        assert heard.wait_for(topic).json == {
            "Dc": {"Power": -161.5, "Voltage": 13.18, "Current": -12.25, "Temperature": 21.5},
            "Soc": 63,
            "InstalledCapacity": 95,
            "Capacity": 58.5,
            "TimeToGo": 17_200,
        }
        wait_until(lambda: len(heard.on(topic)) > 1, "a fresh value to be repeated")
        board.post(make_status(age_s=601))
        heard.wait_for_latest(SOURCE, "offline")
        count = len(heard.on(topic))
        time.sleep(1.5)
    heard.wait_for_latest(STATUS, "offline")
    assert len(heard.on(topic)) == count
