"""What is published over one MQTT connection.

A value is read from the board only after the broker has just answered, so none waits in a queue or
a socket to arrive late.
"""

import math
import random
import time
from collections import defaultdict

from paho.mqtt.client import MQTTMessage

from socd.outputs import health, home_assistant, venus
from socd.outputs.bell import Bell
from socd.outputs.broker import Connection
from socd.outputs.messages import OFFLINE, ONLINE, Topics, cells_message, state_message, to_json
from socd.outputs.mqtt_outbox import Outbox
from socd.outputs.settings import MqttSettings, wants_cells
from socd.outputs.status import PackStatus, StatusBoard
from socd.pack.estimate import Estimate

# `online` is said again this often, and a broker that can forgets it after three times as long.
RENEWAL_S = 30.0
_HEALTH_S = 1.0
# A state may miss its beat by half an interval, up to this, so as to leave when its sample comes.
_MOST_SLACK_S = 0.5


class Session:
    """One thread drives it, until its connection fails."""

    def __init__(
        self,
        settings: MqttSettings,
        connection: Connection,
        board: StatusBoard,
        pack: str,
        topics: Topics,
        bell: Bell,
    ) -> None:
        self._settings, self._connection, self._board = settings, connection, board
        self._pack, self._topics, self._bell = pack, topics, bell
        self._outbox = Outbox(connection)
        self._sent: Estimate | None = None
        self._source: str | None = None
        self._health: object = None
        self._due_s: defaultdict[str, float] = defaultdict(float)
        self._slack_s = min(settings.interval_s / 2, _MOST_SLACK_S)
        # Readers of these take silence for death, so a value is repeated while it is fresh.
        self._repeats_s: dict[str, float] = {}
        if settings.venus:
            self._repeats_s[venus.LEAF] = min(max(settings.interval_s, 1), venus.LONGEST_INTERVAL_S)
        if settings.home_assistant:
            interval_s = home_assistant.interval_s(settings.interval_s)
            self._repeats_s[home_assistant.STATE_LEAF] = interval_s
            connection.client.on_message = self._on_birth
            connection.client.subscribe(f"{settings.home_assistant_prefix}/status")
        else:
            self._due_s["discovery"] = math.inf

    def advance(self) -> None:
        """Publish what is due, then serve the connection until something may be."""
        if self._is_due("discovery", math.inf):
            self._announce()
        self._report_availability()
        if self._state_wait_s() <= 0:
            self._publish_latest()
        self._repeat()
        if self._is_due("health", _HEALTH_S):
            self._report_health()
        self._wait()

    def finish(self) -> None:
        """Say goodbye. The broker sends no will after a clean disconnection."""
        self._report_availability()
        self._publish_latest()
        self._outbox.retain(self._topics["source"], OFFLINE)
        self._outbox.retain(self._topics["status"], OFFLINE)
        self._connection.confirm()
        self._connection.client.disconnect()

    def _is_due(self, what: str, again_s: float) -> bool:
        if (now_s := time.monotonic()) < self._due_s[what]:
            return False
        self._due_s[what] = now_s + again_s
        return True

    def _wait(self) -> None:
        """Until a new estimate is wanted and there, or a timer is due. Health is, each second."""
        is_online = self._source == ONLINE
        self._bell.from_s = self._due_s["state"] - self._slack_s if is_online else 0.0
        timers = ("health", "discovery", *(self._repeats_s if is_online else ()))
        wait_s = min(self._due_s[timer] for timer in timers) - time.monotonic()
        self._connection.serve(max(min(wait_s, self._state_wait_s()), 0), self._bell)

    def _state_wait_s(self) -> float:
        """An estimate from near the beat goes at once. An older one gives way to any such."""
        status, now_s, due_s = self._board.pack(self._pack), time.monotonic(), self._due_s["state"]
        estimate = status.fresh_estimate(now_s)
        if estimate is None or estimate is self._sent:
            return math.inf
        is_near = status.estimated_at_s >= due_s - self._slack_s
        return 0.0 if is_near else due_s + self._slack_s - now_s

    def _fresh(self) -> Estimate | None:
        return self._board.pack(self._pack).fresh_estimate(time.monotonic())

    def _confirmed(self) -> tuple[PackStatus, Estimate] | None:
        self._connection.confirm()
        status = self._board.pack(self._pack)
        estimate = status.fresh_estimate(time.monotonic())
        return (status, estimate) if estimate else None

    def _report_availability(self) -> None:
        source = ONLINE if self._fresh() else OFFLINE
        changed, renew = source != self._source, self._is_due("renewal", RENEWAL_S)
        if changed:
            # Entities that became available first would show their old values for a moment.
            self._due_s[home_assistant.STATE_LEAF] = 0.0
            self._repeat()
        self._source, lifetime_s = source, math.ceil(3 * RENEWAL_S)
        # `source` comes first, since a killed daemon leaves it saying online.
        if source == ONLINE and (changed or renew):
            self._outbox.retain(self._topics["source"], ONLINE, lifetime_s)
        elif changed:
            self._outbox.retain(self._topics["source"], OFFLINE)
        if renew:
            self._outbox.retain(self._topics["status"], ONLINE, lifetime_s)
            self._health = None

    def _report_health(self) -> None:
        self._board.publish_refusals[self._pack] = self._outbox.refusal()
        status, now_s = self._board.pack(self._pack), time.monotonic()
        report = health.report(self._board, status, now_s)
        # The words hold figures that change all the time.
        gist = [*map(len, report.values()), *health.problems(self._board, status, now_s)]
        if gist != self._health:
            self._health = gist
            self._outbox.send(self._topics["health"], to_json(report))

    def _publish_latest(self) -> None:
        estimate = self._fresh()
        if estimate is None or estimate is self._sent or not (latest := self._confirmed()):
            return
        (status, estimate), now_s = latest, time.monotonic()
        self._sent = estimate
        state = state_message(self._board, status, estimate, now_s)
        self._outbox.send(self._topics["state"], to_json(state))
        if wants_cells(self._settings.per_cell, len(estimate.cells.soc)):
            self._outbox.send(self._topics["cells"], to_json(cells_message(status, estimate)))
        # The beat follows a source that is later than it, and never one that is earlier.
        beat_s = max(self._due_s["state"], status.estimated_at_s, now_s - self._slack_s)
        self._due_s["state"] = beat_s + self._settings.interval_s

    def _repeat(self) -> None:
        for leaf, interval_s in self._repeats_s.items():
            if self._fresh() and self._is_due(leaf, interval_s) and (latest := self._confirmed()):
                message = (
                    venus.message(*latest)
                    if leaf == venus.LEAF
                    else home_assistant.state(self._board, *latest, time.monotonic())
                )
                if message:
                    self._outbox.send(self._topics[leaf], to_json(message))

    def _announce(self) -> None:
        device = home_assistant.device_id(self._topics)
        config = home_assistant.discovery(self._pack, self._topics, self._settings.interval_s)
        topic = f"{self._settings.home_assistant_prefix}/device/{device}/config"
        self._outbox.retain(topic, to_json(config))
        # New entities have no value, so the current one goes out again.
        self._due_s[home_assistant.STATE_LEAF] = 0.0

    def _on_birth(self, _client: object, _data: object, message: MQTTMessage) -> None:
        if message.payload == ONLINE.encode():
            # Spread out, since every device on the broker hears the same message.
            due_s = time.monotonic() + random.uniform(0.5, 2.0)
            self._due_s["discovery"] = min(self._due_s["discovery"], due_s)
