"""From a publisher, through a broker and the installed daemon, to a broker."""

import os
import subprocess
from contextlib import ExitStack

import pytest

from tests.support.broker import Broker, Subscriber, needs_mosquitto
from tests.support.daemon import CELL, START_S, Daemon
from tests.support.publishers import MANNERS, Battery, Publisher

RATING = (*CELL, "--capacity-ah", 100, "--series", 4)


def test_every_preset(tmp_path):
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(tmp_path))
        heard = stack.enter_context(Subscriber(broker))
        config = tmp_path / "socd.toml"
        config.write_text(
            "".join(
                f'[[pack]]\nname = "{name}"\ncell = "samsung-30t"\ncapacity_ah = 100\nseries = 4\n'
                f'[[pack.source]]\nprotocol = "{name}"\n'
                f'from_mqtt = "{broker.url}/{manner.prefix}"\n'
                for name, manner in MANNERS.items()
            )
        )
        for number, name in enumerate(MANNERS):
            stack.enter_context(Publisher(broker, name, Battery(current_a=-1.0 - number)))
        with Daemon("-c", config, "--mqtt", broker.url) as daemon:
            for number, name in enumerate(MANNERS):
                state = heard.wait_for(f"socd/{name}/state", timeout_s=START_S).json
                assert state["current_a"] == pytest.approx(-1 - number, abs=0.011), name
                assert (state["soc"], state["cell_count"]) == (pytest.approx(0.56, abs=0.06), 4)
            daemon.stop()
    assert not [message for message in heard.messages if message.topic.startswith("W/")]


@needs_mosquitto
def test_a_broker_of_its_own_that_comes_and_goes(tmp_path):
    passwords, login = tmp_path / "passwords", ("reader", "hunter2")
    subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, *login], check=True)
    (tmp_path / "secret").write_text("hunter2\n")
    config = tmp_path / "socd.toml"
    config.write_text(
        '[[pack]]\nstale_after_s = 1\nsource = [{ username = "reader", password_file = "secret" }]'
    )
    theirs = Broker(tmp_path, f"password_file {passwords}")
    source = ["--from-mqtt", f"{theirs.url}/c0ffee", "--protocol", "venus"]
    with (
        Broker(tmp_path) as ours,
        Subscriber(ours) as heard,
        Daemon("-c", config, *source, *RATING, "--mqtt", ours.url) as daemon,
    ):
        daemon.wait_for_output("nothing listens there")
        for current_a in (-1.0, -2.0):
            with theirs, Publisher(theirs, "venus", Battery(current_a), login):
                heard.wait_for(
                    "socd/battery/state", lambda m, a=current_a: m.json["current_a"] == a, START_S
                )
                heard.wait_for_latest("socd/battery/source", "online")
            heard.wait_for_latest("socd/battery/source", "offline")
        daemon.stop()
    assert "hunter2" not in daemon.output


def test_check_tells_a_dead_publisher_by_its_retained_messages(socd, tmp_path):
    with Broker(tmp_path) as broker, Subscriber(broker) as heard:
        with Publisher(broker, "esphome") as publisher:
            heard.wait_for("jk-bms/sensor/state_of_charge/state")
        heard.client.publish("flush", qos=1).wait_for_publish()
        source = ["--from-mqtt", publisher.url, "--protocol", "esphome"]
        done = socd("check", *source, *RATING, "--wait-s", 2, status=1)
    assert "only retained messages came" in done.stdout


def test_the_outputs_password_stays_with_the_output(refusal, monkeypatch):
    monkeypatch.setitem(os.environ, "SOCD_MQTT_USERNAME", "writer")
    monkeypatch.setitem(os.environ, "SOCD_FROM_MQTT_PASSWORD", "hunter2")
    message = refusal("check", "--from-mqtt", "127.0.0.1:1/x", "--protocol", "batmon", *RATING)
    assert "set source.username or SOCD_FROM_MQTT_USERNAME" in message


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["mqtt://127.0.0.1:1/x"], "needs `topics`, or a protocol: use batmon"),
        (["mqtt://127.0.0.1:1/x", "--protocol", "jbd"], "'jbd' is not a known MQTT publisher"),
        (["mqtt://127.0.0.1:1/x/+/y", "--protocol", "batmon"], "cannot hold a wildcard"),
        (["http://127.0.0.1:1/x", "--protocol", "batmon"], "(--from-mqtt) must look like"),
        (["mqtt://me:hunter2@127.0.0.1:1/x", "--protocol", "batmon"], "must not hold a password"),
        (["mqtt://127.0.0.1:1/x", "--protocol", "batmon", "--baud", 9600], "only to serial"),
        (["mqtt://127.0.0.1:1/x", "--topics", "/nonexistent.toml"], "No such file"),
    ],
)
def test_mistakes_are_named(refusal, flags, message):
    said = refusal("check", "--from-mqtt", *flags, *RATING)
    assert message in said
    assert "hunter2" not in said
