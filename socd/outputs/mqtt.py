"""Publish each pack's latest estimate over MQTT.

Each pack has its own connection, because a connection has one will. A value is read from the board
only after the broker has just answered, so none waits in a queue or a socket to arrive late.
"""

import logging
import random
import time
from threading import Event, Thread
from typing import Any, Self

from paho.mqtt.client import MQTTMessage

from socd.outputs import home_assistant
from socd.outputs.broker import BrokerLink, Connection
from socd.outputs.messages import (
    OFFLINE,
    ONLINE,
    Topics,
    cells_message,
    check_prefix,
    state_message,
    to_json,
)
from socd.outputs.settings import MqttSettings, wants_cells
from socd.outputs.status import StatusBoard
from socd.pack.estimate import Estimate
from socd_drivers.errors import LinkError

STOP_TIMEOUT_S = 3.0
FIRST_RETRY_S = 0.25
LAST_RETRY_S = 10.0
# A connection that lasts this long ends an outage.
STEADY_S = 60.0
_SHORTEST_WAIT_S = 0.05
_LONGEST_WAIT_S = 0.25

log = logging.getLogger(__name__)


class MqttPublisher:
    """A thread per pack. Building it checks the settings and raises InputError."""

    def __init__(self, settings: MqttSettings, board: StatusBoard) -> None:
        check_prefix("mqtt.topic_prefix", settings.topic_prefix)
        check_prefix("mqtt.home_assistant_prefix", settings.home_assistant_prefix)
        link = BrokerLink(settings)
        self.address = link.address
        self._stop = Event()
        self._threads = [
            Thread(
                target=_PackPublisher(settings, link, board, pack.name, self._stop).run,
                name=f"mqtt-{pack.name}",
                daemon=True,
            )
            for pack in board.packs()
        ]

    def start(self) -> Self:
        """Begin to connect, without waiting for the broker."""
        for thread in self._threads:
            thread.start()
        return self

    def stop(self) -> None:
        """Send the last estimate and `offline`, if the broker answers within STOP_TIMEOUT_S."""
        self._stop.set()
        deadline_s = time.monotonic() + STOP_TIMEOUT_S
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(deadline_s - time.monotonic(), 0))

    __enter__ = start

    def __exit__(self, *_: object) -> None:
        self.stop()


class _PackPublisher:
    """Keeps one pack connected."""

    def __init__(
        self, settings: MqttSettings, link: BrokerLink, board: StatusBoard, pack: str, stop: Event
    ) -> None:
        self._settings, self._link, self._board, self._pack = settings, link, board, pack
        self._stop = stop
        self._topics = Topics.of(settings.topic_prefix, pack)
        self._retry_s = FIRST_RETRY_S
        self._said: set[str] = set()
        self._short_sessions = 0
        board.broker_problems[pack] = "not connected yet"

    def run(self) -> None:
        while True:
            # A stop during a pause still gets one attempt, for the last estimate.
            last_attempt = self._stop.is_set()
            try:
                self._connect_and_publish()
                return
            # Not only LinkError: paho raises others on malformed packets, and none may end this.
            except Exception as error:
                problem = str(error) if isinstance(error, LinkError) else repr(error)
                self._board.broker_problems[self._pack] = problem
                self._say(logging.WARNING, f"is away: {problem}")
            if last_attempt:
                return
            # Jitter keeps a fleet from returning in step.
            self._stop.wait(self._retry_s * random.uniform(0.75, 1.0))
            self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)

    def _connect_and_publish(self) -> None:
        # With a fixed id, a half-dead session's will comes before our `online`, never after it.
        client_id = home_assistant.device_id(self._topics)
        connection = self._link.connect(client_id, will=(self._topics["status"], OFFLINE))
        connected_at_s = time.monotonic()
        self._board.broker_problems[self._pack] = None
        self._say(logging.INFO, "is connected")
        try:
            session = _Session(self._settings, connection, self._board, self._pack, self._topics)
            while not self._stop.is_set():
                session.advance()
            session.finish()
        except LinkError:
            self._note_loss(time.monotonic() - connected_at_s)
            raise
        finally:
            connection.abandon()

    def _note_loss(self, lasted_s: float) -> None:
        self._short_sessions += 1
        if lasted_s > STEADY_S:
            self._retry_s, self._short_sessions = FIRST_RETRY_S, 0
            self._said.clear()
        elif self._short_sessions >= 3:
            self._say(
                logging.WARNING,
                "keeps hanging up: does another socd use this pack name and mqtt.topic_prefix?",
            )

    def _say(self, level: int, text: str) -> None:
        """Log each thing once per outage, however long the link flaps."""
        if text not in self._said:
            if level == logging.WARNING and self._short_sessions < 3:
                self._said.discard("is connected")
            self._said.add(text)
            log.log(level, "%s: broker %s %s", self._pack, self._link.address, text)


class _Session:
    """What is published over one connection."""

    def __init__(
        self,
        settings: MqttSettings,
        connection: Connection,
        board: StatusBoard,
        pack: str,
        topics: Topics,
    ) -> None:
        self._settings, self._connection, self._board = settings, connection, board
        self._pack, self._topics = pack, topics
        self._sent: Estimate | None = None
        self._source: str | None = None
        self._state_due_s = self._entities_due_s = 0.0
        self._discovery_due_s = float("inf")
        # First, since a killed daemon leaves `source` saying online.
        self._report_freshness()
        self._retain(topics["status"], ONLINE)
        if settings.home_assistant:
            connection.client.on_message = self._on_birth
            connection.client.subscribe(f"{settings.home_assistant_prefix}/status")
            self._discovery_due_s = 0.0

    def advance(self) -> None:
        """Publish what is due, then serve the connection until something may be."""
        self._report_freshness()
        if time.monotonic() >= self._discovery_due_s:
            self._announce()
        if time.monotonic() >= self._state_due_s:
            self._publish_latest()
        wait_s = self._state_due_s - time.monotonic()
        self._connection.serve(min(wait_s, _LONGEST_WAIT_S) if wait_s > 0 else _SHORTEST_WAIT_S)

    def finish(self) -> None:
        """Say goodbye. The broker sends no will after a clean disconnection."""
        self._report_freshness()
        self._publish_latest()
        self._retain(self._topics["source"], OFFLINE)
        self._retain(self._topics["status"], OFFLINE)
        self._connection.confirm()
        self._connection.client.disconnect()

    def _report_freshness(self) -> None:
        fresh = self._board.pack(self._pack).fresh_estimate(time.monotonic()) is not None
        source = ONLINE if fresh else OFFLINE
        if source != self._source:
            self._source = source
            self._retain(self._topics["source"], source)

    def _publish_latest(self) -> None:
        estimate = self._board.pack(self._pack).fresh_estimate(time.monotonic())
        if estimate is None or estimate is self._sent:
            return
        self._connection.confirm()
        status, now_s = self._board.pack(self._pack), time.monotonic()
        if (estimate := status.fresh_estimate(now_s)) is None:
            return
        self._sent = estimate
        self._send("state", state_message(status, estimate, now_s))
        if wants_cells(self._settings.per_cell, estimate.cell_count):
            self._send("cells", cells_message(status, estimate))
        if self._settings.home_assistant and now_s >= self._entities_due_s:
            silent = bool(status.silent_sources(now_s))
            self._send(home_assistant.STATE_LEAF, home_assistant.state(estimate, silent))
            self._entities_due_s = now_s + home_assistant.INTERVAL_S
        # Keep the beat after a small delay, and start a new one after a pause.
        interval_s = self._settings.interval_s
        on_beat = now_s < self._state_due_s + interval_s
        self._state_due_s = (self._state_due_s if on_beat else now_s) + interval_s

    def _announce(self) -> None:
        device = home_assistant.device_id(self._topics)
        config = home_assistant.discovery(self._pack, self._topics)
        topic = f"{self._settings.home_assistant_prefix}/device/{device}/config"
        self._retain(topic, to_json(config))
        # New entities have no value, so the current one goes out again.
        self._discovery_due_s, self._entities_due_s, self._sent = float("inf"), 0.0, None

    def _on_birth(self, _client: object, _data: object, message: MQTTMessage) -> None:
        if message.payload == ONLINE.encode():
            # Spread out, since every device on the broker hears the same message.
            due_s = time.monotonic() + random.uniform(0.5, 2.0)
            self._discovery_due_s = min(self._discovery_due_s, due_s)

    def _send(self, leaf: str, message: dict[str, Any]) -> None:
        self._connection.client.publish(self._topics[leaf], to_json(message))

    def _retain(self, topic: str, payload: str | bytes) -> None:
        self._connection.client.publish(topic, payload, qos=1, retain=True)
