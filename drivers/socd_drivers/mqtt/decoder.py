"""Join a publisher's messages into samples. The caller gives the time, since no payload has one."""

import math
from collections import Counter, deque
from statistics import median
from typing import NamedTuple

from socd_drivers.mqtt import venus
from socd_drivers.mqtt.health import Health
from socd_drivers.mqtt.held import Held
from socd_drivers.mqtt.locator import Locator, Place, prefix_of
from socd_drivers.mqtt.mapping import Reading, TopicMapping
from socd_drivers.mqtt.payload import read_values
from socd_drivers.protocols.gatherer import Gatherer
from socd_drivers.sample import Sample

_USUAL_PERIOD_S = 10.0
# The messages of one reading come within this time.
_BURST_S = 0.5
# Enough for a publisher that sends once a minute to lose a message.
_SHORTEST_GAP_S = 150.0
_LONGEST_BEAT_PERIODS = 2
_OLDEST_PERIODS = 3


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False


class TopicDecoder:
    """Each burst of the battery's messages gives a sample. Nothing comes of silence."""

    def __init__(self, mapping: TopicMapping, prefix: str, period_s: float | None = None) -> None:
        self.period_s = period_s or mapping.period_s or _USUAL_PERIOD_S
        # After a longer silence the publisher is taken to have been away.
        self.gap_s = max(_SHORTEST_GAP_S, 5 * self.period_s)
        self.rejected: Counter[str] = Counter()
        self._keep_alive = None
        if mapping.keep_alive:
            prefix = venus.full_prefix(prefix)
            self._keep_alive = venus.KeepAlive(prefix)
        self.locator = Locator(mapping, prefix)
        self._held = Held(mapping)
        self._pauses_s = deque([math.inf], maxlen=5)
        self._root: str | None = None
        self.restart()

    def restart(self) -> None:
        """The connection is a new one, and messages have been missed."""
        self.due_s = math.inf
        self._burst: dict[str, bytes] = {}
        self._burst_s = self._alive_s = self._current_s = -math.inf
        self._example: Message | None = None
        self._held.forget()
        self._follow_battery()
        if self._keep_alive:
            self._keep_alive.restart()

    def filters(self) -> set[str]:
        """What to subscribe to. There may be more once the battery has been found."""
        outside = {t for t in self._health.topics if not t.startswith(self.locator.folder)}
        return self.locator.filters | outside

    def requests(self, now_s: float) -> list[tuple[str, bytes]]:
        """The topics and payloads to publish now, for a publisher that must be asked."""
        if self._keep_alive is None:
            return []
        return self._keep_alive.requests(now_s, self._root, self._current_s)

    def feed(self, message: Message | None, now_s: float) -> list[Sample]:
        """Take a message, or None if only time has passed."""
        # A second value for a topic belongs to the publisher's next reading.
        is_next = message and self._burst.get(message.topic, message.payload) != message.payload
        samples = self._close_burst() if is_next or now_s >= self.due_s else []
        if message is not None:
            self._take(message, now_s)
        return samples

    @property
    def fault(self) -> str | None:
        """What is known to stand in the way of samples."""
        if self._root is None and len(batteries := self.locator.batteries) > 1:
            prefixes = ", ".join(repr(prefix_of(root)) for root in batteries[:8])
            return f"several batteries are published: make the prefix one of {prefixes}"
        return self._health.fault

    def explain_silence(self) -> str:
        if self._example is None:
            return "nothing is published there: check the prefix, and that the publisher runs"
        if self._root is None:
            return (
                f"messages arrive (such as {self._example.topic[:100]!r}), but give no readings: "
                "check the prefix, and the protocol or topics"
            )
        if self._alive_s == -math.inf:
            return "only retained messages came, which are old: check that the publisher runs"
        return "no readings come: check that the publisher runs, and has its BMS"

    def _follow_battery(self) -> None:
        locator = self.locator
        self._root = locator.root
        oldest_s = _OLDEST_PERIODS * self.period_s
        self._health = Health(locator.beside("status"), locator.beside("age"), oldest_s)
        self._readings = Gatherer(_BURST_S, on_device_clock=False)
        self._readings.rejected = self.rejected
        self._probes: dict[tuple[Reading, int], int] = {}

    def _take(self, message: Message, now_s: float) -> None:
        topic, payload, retained = message
        self._example = self._example or message
        if self._keep_alive:
            self._keep_alive.note(topic)
        self.locator.note(topic, payload)
        if self._root != self.locator.root:
            if self._root is not None:
                self._held.forget()
            self._follow_battery()
        if retained:
            for place in self.locator.places(topic):
                if place.quantity in self._held.parts:
                    for value in self._values(payload, place).values():
                        self._held.take_retained(place.root, place.quantity, value, now_s)
        elif self._root is None or topic.startswith(self._root) or topic in self._health.topics:
            if not self._burst:
                self._burst_s, self.due_s = now_s, now_s + _BURST_S
            self._burst[topic] = payload

    def _close_burst(self) -> list[Sample]:
        burst, root = self._burst, self._root
        self._burst, self.due_s = {}, math.inf
        if root is None:
            return []
        for topic in burst.keys() & self._health.topics:
            try:
                self._health.note(topic, burst[topic])
            except ValueError:
                self.rejected["malformed"] += 1
        # A status alone is no sign that the readings still hold.
        alive = any(
            topic.startswith(root)
            and (topic not in self._health.topics or self.locator.places(topic))
            for topic in burst
        )
        if self._health.fault:
            self.rejected["marked_invalid"] += alive
            self._held.forget()
            return []
        return self._samples(burst, root, self._burst_s) if alive else []

    def _samples(self, burst: dict[str, bytes], root: str, time_s: float) -> list[Sample]:
        quiet_s, self._alive_s = time_s - self._alive_s, time_s
        if quiet_s > self.gap_s:
            self._held.doubt()
        # A change is sent at the publisher's next look. At the one before, the old current held.
        beat_s = min(median(self._pauses_s), _LONGEST_BEAT_PERIODS * self.period_s)
        self._pauses_s.append(quiet_s)
        before_a = self._held.current_a(root, time_s - beat_s)
        came = set()
        for topic, payload in burst.items():
            for place in self.locator.places(topic):
                if place.root == root:
                    for number, value in self._values(payload, place).items():
                        self._hold(place, number, value, time_s)
                        if value > 0:
                            came.add(place.quantity)
        current_a = self._held.current_a(root, time_s)
        samples = self._gather(current_a, came, time_s)
        changed = before_a is not None and current_a is not None and before_a != current_a
        if changed and 1.5 * beat_s < quiet_s <= self.gap_s:
            samples.insert(0, Sample(time_s - beat_s, before_a))
        return samples

    def _values(self, payload: bytes, place: Place) -> dict[int, float]:
        try:
            return read_values(payload, place.reading, place.quantity, place.number)
        except ValueError:
            self.rejected["malformed"] += 1
            return {place.number: math.nan}

    def _hold(self, place: Place, number: int, value: float, time_s: float) -> None:
        root, quantity, reading, _ = place
        if quantity in self._held.parts:
            self._held.take_current(root, quantity, value, time_s)
            self._current_s = time_s
        elif quantity == "temperature":
            probe = self._probes.setdefault((reading, number), len(self._probes))
            self._held.take(quantity, probe, value, time_s)
        else:
            self._held.take(quantity, number - reading.first, value, time_s)
        if self._keep_alive and quantity == "cells" and value > 0:
            self._keep_alive.note_cell(reading.topic, number, time_s)

    def _gather(self, current_a: float | None, came: set[str], time_s: float) -> list[Sample]:
        """A held voltage is no new measurement, unless another of its kind shows it to be one."""

        def lone_value(quantity: str) -> float:
            return self._held.values(quantity, time_s).get(0, math.nan)

        readings = self._readings
        readings.advance(time_s)
        if current_a is not None:
            readings.current(current_a)
        if "cells" in came:
            for index, voltage_v in self._held.values("cells", time_s).items():
                readings.cell(index, voltage_v)
        if came & {"lowest_cell", "highest_cell"}:
            readings.extremes(lone_value("lowest_cell"), lone_value("highest_cell"))
        if "pack_voltage" in came:
            readings.pack_voltage(lone_value("pack_voltage"))
        for probe, value_c in self._held.values("temperature", time_s).items():
            readings.temperatures(probe, [value_c])
        readings.bms_soc(lone_value("bms_soc") / 100)
        readings.capacity(lone_value("capacity"))
        readings.close()
        return readings.take()
