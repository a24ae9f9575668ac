"""A real MQTT broker on a free loopback port, and a subscriber that records what it hears."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import dataclass

import paho.mqtt.client as mqtt
import pytest

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
needs_mosquitto = pytest.mark.skipif(MOSQUITTO is None, reason="needs Mosquitto")

_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }).start()
    await asyncio.Event().wait()

asyncio.run(serve())
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what="the condition", timeout_s=60):
    """Return the first true value of `condition()`."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


class Broker:
    """Mosquitto where it is installed, else amqtt. `with` starts it; it may be restarted.

    `config` holds the lines that follow Mosquitto's `listener`.
    """

    def __init__(self, folder, config="allow_anonymous true", embedded=MOSQUITTO is None):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._process = None
        if embedded:
            self._command = [sys.executable, "-c", _AMQTT, str(self.port)]
        else:
            path = folder / f"mosquitto-{self.port}.conf"
            # Started by root, Mosquitto would change user and lose sight of the test's files.
            path.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{config}\n")
            self._command = [MOSQUITTO, "-c", str(path)]

    def start(self):
        self._process = subprocess.Popen(self._command)
        wait_until(self._listening, "the broker to listen")
        return self

    def stop(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def stall(self):
        """Freeze the broker with its connections open."""
        self._process.send_signal(signal.SIGSTOP)
        os.waitpid(self._process.pid, os.WUNTRACED)

    def resume(self):
        self._process.send_signal(signal.SIGCONT)

    def _listening(self):
        assert self._process.poll() is None, "the broker exited"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    __enter__ = start

    def __exit__(self, *_):
        self.stop()


@dataclass(frozen=True)
class Message:
    topic: str
    text: str
    retained: bool

    @property
    def json(self):
        return json.loads(self.text, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


class Subscriber:
    """Records every message under `topic` within `with`, and outlasts restarts of the broker."""

    def __init__(self, broker, topic="#", *, login=None, ca_file=None):
        self.messages = []
        self._port = broker.port
        self._subscribed = threading.Event()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(0.05, 0.2)
        if login:
            self.client.username_pw_set(*login)
        if ca_file:
            self.client.tls_set(str(ca_file))
        self.client.on_connect = lambda client, *_: client.subscribe(topic)
        self.client.on_subscribe = lambda *_: self._subscribed.set()
        self.client.on_message = lambda _client, _data, message: self.messages.append(
            Message(message.topic, message.payload.decode(), bool(message.retain))
        )

    def on(self, topic):
        """The messages heard so far on one topic."""
        return [message for message in list(self.messages) if message.topic == topic]

    def wait_for(self, topic, condition=lambda message: True, timeout_s=60):
        """The first message on `topic`, past or future, that meets `condition`."""
        return wait_until(
            lambda: next(filter(condition, self.on(topic)), None), f"a match on {topic}", timeout_s
        )

    def wait_for_latest(self, topic, text):
        """Wait until the last word on `topic` is `text`."""
        wait_until(lambda: [m.text for m in self.on(topic)[-1:]] == [text], f"{text} on {topic}")

    def __enter__(self):
        self.client.connect("127.0.0.1", self._port)
        self.client.loop_start()
        assert self._subscribed.wait(60), "the broker did not confirm the subscription"
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
