"""Read a battery from the broker to which another program publishes it."""

import logging
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from threading import Event
from urllib.parse import unquote

from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from socd.outputs.broker import BrokerLink
from socd.outputs.credentials import Names
from socd.outputs.settings import MqttSettings
from socd_drivers.errors import InputError, LinkError
from socd_drivers.mqtt.decoder import Message, TopicDecoder
from socd_drivers.mqtt.mapping import load_mapping
from socd_drivers.sample import Sample
from socd_drivers.sources import SourceConfig
from socd_drivers.sources.base import ConfiguredSource
from socd_drivers.transports.link import Backoff

log = logging.getLogger(__name__)

NAMES = Names(
    "from_mqtt (--from-mqtt)", "source.", "SOCD_FROM_MQTT_USERNAME", "SOCD_FROM_MQTT_PASSWORD"
)
_STOP_CHECK_S = 0.2
_FIRST_SILENCE_PERIODS = 5


def split_url(url: str) -> tuple[str, str]:
    """The broker's URL, and the prefix of the topics."""
    scheme, _, rest = url.strip().rpartition("://")
    address, _, path = rest.partition("/")
    return f"{scheme or 'mqtt'}://{address}", unquote(path).removesuffix("#").rstrip("/")


def reach(config: SourceConfig) -> tuple[BrokerLink, str]:
    """The source's broker, and the prefix of its topics."""
    url, prefix = split_url(config.from_mqtt or "")
    settings = MqttSettings(
        url,
        username=config.username,
        password_file=config.password_file,
        ca_file=config.ca_file,
        cert_file=config.cert_file,
        key_file=config.key_file,
    )
    link = BrokerLink(settings, NAMES)
    if re.search("[+#]", prefix) or not prefix.isprintable():
        raise InputError(f"{NAMES.url} cannot hold a wildcard: end the prefix before it")
    return link, prefix


class Subscription:
    """One connection, and the messages that come over it. Its methods raise LinkError."""

    def __init__(self, link: BrokerLink) -> None:
        self._connection = link.connect()
        self._filters: set[str] = set()
        self._inbox: list[Message] = []
        self.was_refused = False
        self._connection.client.on_message = self._on_message
        self._connection.client.on_subscribe = self._on_subscribe

    def exchange(
        self, filters: set[str], requests: list[tuple[str, bytes]], timeout_s: float
    ) -> Sequence[Message | None]:
        """Subscribe to what is new, send the requests, and wait. None is for no message."""
        client = self._connection.client
        for topic in sorted(filters - self._filters):
            client.subscribe(topic)
        self._filters |= filters
        for topic, payload in requests:
            client.publish(topic, payload)
        self._connection.serve(timeout_s)
        messages, self._inbox = self._inbox, []
        return messages or (None,)

    def close(self) -> None:
        self._connection.client.on_subscribe = None
        self._connection.client.disconnect()
        self._connection.abandon()

    def _on_message(self, _client: object, _data: object, message: MQTTMessage) -> None:
        self._inbox.append(Message(message.topic, bytes(message.payload), bool(message.retain)))

    def _on_subscribe(
        self, _client: object, _data: object, _id: int, codes: list[ReasonCode], _more: object
    ) -> None:
        self.was_refused |= any(code.is_failure for code in codes)


class MqttSource(ConfiguredSource):
    """It is `connected` from a sample until the broker or the publisher is known to be away."""

    def __init__(self, config: SourceConfig) -> None:
        config.check()
        self._link, prefix = reach(config)
        self._place = f"{self._link.address}/{prefix}".rstrip("/")
        mapping = load_mapping(config.protocol and config.protocol_name, config.topics)
        self._decoder = decoder = TopicDecoder(mapping, prefix, config.period_s)
        super().__init__(config, config.protocol or "mqtt", period_s=decoder.period_s, live=True)
        self.rejected, self.bridged_gap_s = decoder.rejected, decoder.gap_s

    def _read(self, stop: Event) -> Iterator[Sample]:
        backoff = Backoff()
        while not stop.is_set():
            try:
                with closing(Subscription(self._link)) as subscription:
                    for sample in self._listen(subscription, stop):
                        backoff.reset()
                        yield sample
            except LinkError as error:
                self.problem = f"broker {self._link.address}: {error}"
            finally:
                self.connected = False
            stop.wait(backoff.next_s())

    def _listen(self, subscription: Subscription, stop: Event) -> Iterator[Sample]:
        decoder = self._decoder
        decoder.restart()
        now_s = time.monotonic()
        overdue_s = now_s + _FIRST_SILENCE_PERIODS * self.period_s
        while not stop.is_set():
            wait_s = min(max(decoder.due_s - now_s, 0.0), _STOP_CHECK_S)
            messages = subscription.exchange(decoder.filters(), decoder.requests(now_s), wait_s)
            now_s = time.monotonic()
            for message in messages:
                if message:
                    self._trace(message)
                for sample in decoder.feed(message, now_s):
                    self.connected, self.problem = True, None
                    overdue_s = now_s + decoder.gap_s
                    yield sample
            if decoder.fault or now_s > overdue_s:
                self.connected, self.problem = False, self._explain(subscription)
        # `socd check` may stop sooner than a slow publisher speaks.
        if not self.connected and now_s <= overdue_s:
            advice = "" if decoder.fault else ", or give it longer (--wait-s)"
            self.problem = self._explain(subscription) + advice

    def _explain(self, subscription: Subscription) -> str:
        refusal = subscription.was_refused and "the login may not subscribe there"
        return f"{self._place}: {self._decoder.fault or refusal or self._decoder.explain_silence()}"

    def _trace(self, message: Message) -> None:
        """Any payload but a reading's may be secret."""
        if log.isEnabledFor(logging.DEBUG):
            is_read = self._decoder.locator.places(message.topic)
            log.debug(
                "%s: %r %r", self.name, message.topic, message.payload[:200] if is_read else ""
            )
