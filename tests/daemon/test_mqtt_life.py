"""Hours and days of a publisher, through a broker and the installed daemon, on a faster clock."""

import os
import socket
import time
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt
import pytest

from tests.support.broker import Broker, needs_mosquitto
from tests.support.daemon import CELL, Daemon
from tests.support.publishers import Battery, Script

FAST_CLOCK = os.environ | {"PYTHONPATH": str(Path(__file__).with_name("fast_clock"))}
AT_ONCE = "allow_anonymous true\nset_tcp_nodelay true"
ROWS_BETWEEN_CHECKS = 60


class Lockstep:
    """A publisher that sets the daemon's clock, and waits until the daemon has seen it."""

    def __init__(self, broker, name):
        self._script, self._now_s, self._seen_s = Script(name), 0.0, None
        self.url = f"{broker.url}/{self._script.manner.prefix}"
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._client.on_message = self._hear
        self._client.connect("127.0.0.1", broker.port, keepalive=3600)
        self._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.subscribe([("tock", 0), ("R/#", 0)])

    def publish(self, time_s, battery):
        self._tick(time_s)
        self._send(self._script.update(battery, time_s))
        self._tick(time_s + 0.75)

    def _tick(self, time_s):
        self._now_s, deadline_s = time_s, time.monotonic() + 120
        while self._seen_s != time_s:
            assert time.monotonic() < deadline_s, "the daemon does not follow the clock"
            self._send([(f"{self._script.manner.prefix}/tick", repr(time_s))])
            again_s = time.monotonic() + 1
            while self._seen_s != time_s and time.monotonic() < again_s:
                self._client.loop(0.1)

    def _send(self, messages):
        for topic, text in messages:
            self._client.publish(topic, text)

    def _hear(self, _client, _data, message):
        if message.topic == "tock":
            self._seen_s = float(message.payload)
        else:
            self._send(self._script.answer(message.topic, message.payload, self._now_s))


def settled_soc(daemon):
    last = None
    while (now := (daemon.metric("samples_total"), daemon.metric("soc_ratio"))) != last:
        last = now
    return now[1]


@needs_mosquitto
def test_charge_is_counted_between_minutes_and_not_while_the_publisher_is_away(tmp_path):
    config = tmp_path / "socd.toml"
    config.write_text('[[pack]]\nseries = 4\ninitial_soc = 0.8\nsource = [{ use = ["current"] }]')
    with Broker(tmp_path, AT_ONCE) as broker:
        publisher = Lockstep(broker, "batmon")
        source = ["-c", config, "--from-mqtt", publisher.url, "--protocol", "batmon"]
        with Daemon(*source, *CELL, "--capacity-ah", 100, env=FAST_CLOCK) as daemon:
            for minute in (*range(7), *range(60, 67)):
                publisher.publish(60.0 * minute, Battery(current_a=-50.0))
            daemon.wait_for_metric("samples_total", lambda count: count == 14)
            soc, soh = settled_soc(daemon), daemon.metric("soh_ratio")
            assert soh == pytest.approx(1, abs=0.06)
            assert soc == pytest.approx(0.8 - 12 / 60 * 0.5 / soh, abs=0.004)


@needs_mosquitto
@pytest.mark.slow
@pytest.mark.timeout(7200)
@pytest.mark.parametrize("name", ["batmon", "venus"])
def test_twelve_days_stay_within_half_a_point(socd, measured, tmp_path, name):
    log, rating = measured / "lives/eve.csv.gz", ["--cell", "lfp", "--capacity-ah", 560]
    socd("estimate", log, *rating, "-o", tmp_path / "soc.csv")
    expected = np.genfromtxt(tmp_path / "soc.csv", delimiter=",", names=True, usecols=(0, 1))["soc"]
    rows = np.loadtxt(log, delimiter=",", skiprows=1).tolist()
    differences = []
    with Broker(tmp_path, AT_ONCE) as broker:
        publisher = Lockstep(broker, name)
        source = ["--from-mqtt", publisher.url, "--protocol", name]
        with Daemon(*source, *rating, env=FAST_CLOCK) as daemon:
            for row, (time_s, current_a, temperature_c, *cells_v, bms_soc, _) in enumerate(rows):
                battery = Battery(current_a, cells_v, temperature_c, 100 * bms_soc, 560)
                publisher.publish(time_s, battery)
                if row and row % ROWS_BETWEEN_CHECKS == 0:
                    differences.append(100 * abs(settled_soc(daemon) - expected[row]))
    print(f"{name}: at most {max(differences):.2f} points, {np.mean(differences):.3f} on average")
    assert max(differences) <= 0.5
