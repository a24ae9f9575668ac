"""What is published over one MQTT connection.

A value is read from the board only after the broker has just answered, so none waits in a queue or
a socket to arrive late.
"""

import random
import time
from typing import Any

from paho.mqtt.client import MQTTMessage

from socd.outputs import home_assistant
from socd.outputs.broker import Connection
from socd.outputs.messages import OFFLINE, ONLINE, Topics, cells_message, state_message, to_json
from socd.outputs.settings import MqttSettings, wants_cells
from socd.outputs.status import StatusBoard
from socd.pack.estimate import Estimate

_SHORTEST_WAIT_S = 0.05
_LONGEST_WAIT_S = 0.25


class Session:
    """Building it says `online`. One thread drives it, until its connection fails."""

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
