"""Keep each pack connected to the MQTT broker.

Each pack has its own connection, because a connection has one will.
"""

import logging
import random
import time
from threading import Event, Thread
from typing import Self

from socd.outputs import home_assistant
from socd.outputs.bell import Bell
from socd.outputs.broker import BrokerLink
from socd.outputs.messages import OFFLINE, Topics, check_prefix
from socd.outputs.mqtt_session import Session
from socd.outputs.settings import MqttSettings
from socd.outputs.status import StatusBoard
from socd_drivers.errors import LinkError

STOP_TIMEOUT_S = 3.0
FIRST_RETRY_S = 0.25
LAST_RETRY_S = 10.0
# A connection that lasts this long ends an outage.
STEADY_S = 60.0

log = logging.getLogger(__name__)


class MqttPublisher:
    """A thread per pack. Building it checks the settings and raises InputError."""

    def __init__(self, settings: MqttSettings, board: StatusBoard) -> None:
        check_prefix("mqtt.topic_prefix", settings.topic_prefix)
        check_prefix("mqtt.home_assistant_prefix", settings.home_assistant_prefix)
        link = BrokerLink(settings)
        self.address = link.address
        self._stop = Event()
        self._bells = {pack.name: Bell() for pack in board.packs()}
        self._threads = [
            Thread(
                target=_PackPublisher(settings, link, board, pack, bell, self._stop).run,
                name=f"mqtt-{pack}",
                daemon=True,
            )
            for pack, bell in self._bells.items()
        ]

    def start(self) -> Self:
        """Begin to connect, without waiting for the broker."""
        for thread in self._threads:
            thread.start()
        return self

    def stop(self) -> None:
        """Send the last estimate and `offline`, if the broker answers within STOP_TIMEOUT_S."""
        self._stop.set()
        for bell in self._bells.values():
            bell.ring()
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
        self,
        settings: MqttSettings,
        link: BrokerLink,
        board: StatusBoard,
        pack: str,
        bell: Bell,
        stop: Event,
    ) -> None:
        self._settings, self._link, self._board, self._pack = settings, link, board, pack
        self._bell, self._stop = bell, stop
        board.bells[pack] = bell
        self._topics = Topics.of(settings.topic_prefix, pack)
        self._retry_s = FIRST_RETRY_S
        self._said: set[str] = set()
        self._short_sessions = 0
        self._was_refused = False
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
        connection = self._link.connect_newest(client_id, (self._topics["status"], OFFLINE))
        connected_at_s = time.monotonic()
        self._board.broker_problems[self._pack] = None
        self._say(logging.INFO, "is connected")
        try:
            session = Session(
                self._settings, connection, self._board, self._pack, self._topics, self._bell
            )
            while not self._stop.is_set():
                session.advance()
                self._note_refusal()
            session.finish()
        except LinkError:
            self._note_loss(time.monotonic() - connected_at_s)
            raise
        finally:
            connection.abandon()

    def _note_refusal(self) -> None:
        refusal = self._board.publish_refusals.get(self._pack)
        if refusal and not self._was_refused:
            log.warning("%s: %s", self._pack, refusal)
        self._was_refused = refusal is not None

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
