"""Find a battery among a broker's topics.

A topic is a root, such as `jk-bms/sensor/`, and then one of the mapping's topics. A root under
which both a current and a voltage are published is a battery.
"""

import posixpath
import re
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

from socd_drivers.mqtt.mapping import MEASURED, Reading, TopicMapping
from socd_drivers.mqtt.payload import numbered, read_values

_VOLTAGES = frozenset(("cells", "pack_voltage"))
_MAX_TOPICS = 8192


class Place(NamedTuple):
    """Where a topic holds a quantity. A JSON topic may hold several."""

    root: str
    quantity: str
    reading: Reading
    number: int


class Locator:
    """`root` is the battery that the prefix names, or the only one below the prefix."""

    def __init__(self, mapping: TopicMapping, prefix: str) -> None:
        self.root: str | None = None
        self.batteries: list[str] = []
        # The quantities seen under each root.
        self.seen: dict[str, set[str]] = {}
        self._mapping = mapping
        self.folder = f"{prefix}/" if prefix else ""
        self._named_roots = (self.folder, f"{prefix}_") if mapping.named else (self.folder,)
        start = "(?:^|(?<=[/_]))" if mapping.named else "(?:^|(?<=/))"
        self._patterns = [
            (re.compile(rf"{start}{numbered(reading.topic)}\Z"), quantity, reading)
            for quantity in (*MEASURED, "capacity")
            for reading in mapping.readings(quantity)
        ]
        self.places = lru_cache(_MAX_TOPICS)(self._find_places)
        # What to subscribe to, to hear every root that the prefix may mean.
        self.filters = {f"{self.folder}#"}
        if mapping.named and prefix:
            # The prefix may end within a level, where MQTT has no wildcard.
            level = posixpath.join(posixpath.dirname(prefix), "+")
            for _, _, reading in self._patterns:
                _, *rest = reading.topic.split("/")
                levels = [level, *("+" if "{n}" in part else part for part in rest)]
                self.filters.add("/".join(levels))

    def note(self, topic: str, payload: bytes) -> None:
        """Learn from any message, since even an old one shows what there is."""
        for root, quantity, reading, number in self.places(topic):
            if quantity in self.seen.get(root, ()) or len(self.seen) >= _MAX_TOPICS:
                continue
            with suppress(ValueError):
                if read_values(payload, reading, quantity, number):
                    self.seen.setdefault(root, set()).add(quantity)
                    self._choose()

    def beside(self, quantity: str) -> dict[str, Reading]:
        """The full topics of the battery's `status` or `age`."""
        if self.root is None:
            return {}
        found = {}
        for reading in self._mapping.readings(quantity):
            start, topic = self.root, reading.topic
            while topic.startswith("../"):
                start, topic = re.sub(r"[^/]*/[^/]*\Z", "", start), topic.removeprefix("../")
            found[start + topic] = reading
        return found

    def _choose(self) -> None:
        self.batteries = sorted(
            root for root, seen in self.seen.items() if "current" in seen and seen & _VOLTAGES
        )
        # A shunt may send no voltage, and a cell monitor no current.
        choices = self.batteries or [root for root in self._named_roots if root in self.seen]
        choices = [root for root in choices if root in self._named_roots] or choices
        self.root = choices[0] if len(choices) == 1 else None

    def _find_places(self, topic: str) -> list[Place]:
        places = []
        for pattern, quantity, reading in self._patterns:
            if (match := pattern.search(topic)) and self._is_root(root := topic[: match.start()]):
                number = int(match.groupdict().get("n", reading.first))
                places.append(Place(root, quantity, reading, number))
        return places

    def _is_root(self, root: str) -> bool:
        pattern = self._mapping.root
        below = pattern is not None and root.startswith(self.folder) and fnmatchcase(root, pattern)
        return below or root in self._named_roots


def prefix_of(root: str) -> str:
    """The prefix that names this root and no other."""
    return root[:-1]
