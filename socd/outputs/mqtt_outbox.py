"""Publish, and notice what the broker refuses. Only MQTT 5 tells, or lets a message expire."""

import time

from paho.mqtt.client import MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from socd.outputs.broker import Connection

# A value goes unacknowledged, but for one in so many seconds on each topic.
RECEIPT_S = 30.0
# A broker may queue that one for a subscriber who is away.
_VALUE_LIFETIME_S = 3


class Outbox:
    """It belongs to its connection's thread."""

    def __init__(self, connection: Connection) -> None:
        self._client = connection.client
        self._client.on_publish = self._on_receipt
        self._is_version_5 = self._client.protocol == MQTTv5
        self._awaited: dict[int, str] = {}
        self._receipt_due_s: dict[str, float] = {}
        self._refused: dict[str, str] = {}

    def send(self, topic: str, payload: bytes) -> None:
        now_s = time.monotonic()
        if self._is_version_5 and now_s >= self._receipt_due_s.get(topic, 0.0):
            self._receipt_due_s[topic] = now_s + RECEIPT_S
            self._send_for_receipt(topic, payload, _VALUE_LIFETIME_S, retain=False)
        else:
            self._client.publish(topic, payload)

    def retain(self, topic: str, payload: str | bytes, lifetime_s: int | None = None) -> None:
        self._send_for_receipt(topic, payload, lifetime_s, retain=True)

    def refusal(self) -> str | None:
        """What the broker does not take, in words for the user."""
        if not self._refused:
            return None
        topic, reason = min(self._refused.items())
        others = f" and {len(self._refused) - 1} more" if len(self._refused) > 1 else ""
        return f"the broker refuses {topic}{others} ({reason}): let this login publish there"

    def _send_for_receipt(
        self, topic: str, payload: str | bytes, lifetime_s: int | None, retain: bool
    ) -> None:
        properties = None
        if self._is_version_5 and lifetime_s:
            properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
            properties.MessageExpiryInterval = lifetime_s
        self._awaited[self._client.publish(topic, payload, 1, retain, properties).mid] = topic

    def _on_receipt(self, _c: object, _u: object, mid: int, code: ReasonCode, _p: object) -> None:
        if (topic := self._awaited.pop(mid, None)) is None:
            return
        if code.is_failure:
            self._refused[topic] = str(code).lower()
        else:
            self._refused.pop(topic, None)
