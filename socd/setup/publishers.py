"""Look for known publishers on a broker."""

import math
import time
from contextlib import closing, suppress
from fnmatch import fnmatchcase
from urllib.parse import quote

from msgspec.structs import replace

from socd.daemon.intake.mqtt_source import Subscription, reach, split_url
from socd.setup.found import Found
from socd_drivers.errors import LinkError
from socd_drivers.mqtt.decoder import Message, TopicDecoder
from socd_drivers.mqtt.locator import prefix_of
from socd_drivers.mqtt.mapping import load_mapping, preset_names
from socd_drivers.mqtt.payload import read_values
from socd_drivers.sample import Sample
from socd_drivers.sources import SourceConfig

# Once one battery is heard, the rest has this long to show. batmon repeats a value after 10 s.
SETTLING_S = 11.0
_MAX_TOPICS = 50_000


class _Candidate:
    """One preset's view of one battery."""

    def __init__(self, given: SourceConfig, preset: str, root: str) -> None:
        self.root = root
        self._mapping = load_mapping(preset)
        self.decoder = TopicDecoder(self._mapping, prefix_of(root))
        url = f"{split_url(given.from_mqtt or '')[0]}/{quote(prefix_of(root))}"
        self.found = Found(replace(given, from_mqtt=url, protocol=preset))

    def feed(self, message: Message | None, now_s: float) -> None:
        for sample in self.decoder.feed(message, now_s):
            self.found.note(sample)
        # A rating does not age, and statestream would never send a retained one again.
        for reading in self._mapping.readings("capacity"):
            if message and message.topic == self.root + reading.topic:
                with suppress(ValueError):
                    for value in read_values(message.payload, reading, "capacity", 0).values():
                        self.found.note(Sample(now_s, bms_capacity_ah=value))

    @property
    def is_battery(self) -> bool:
        """A smart plug has a current and a voltage too."""
        seen = self.decoder.locator.seen.get(self.root, set())
        return self.found.is_complete and not seen.isdisjoint(("cells", "lowest_cell", "bms_soc"))

    def fit(self, topics: dict[str, Message]) -> tuple[bool, int, int]:
        """Presets can share topics, as ESPHome and statestream do. Its status tells ESPHome."""
        statuses = self.decoder.locator.beside("status")
        status = sum(1 if topic in topics else -1 for topic in statuses)
        return fnmatchcase(self.root, self._mapping.root or ""), status, self.found.size


def find_publishers(given: SourceConfig, wait_s: float) -> list[Found]:
    """The batteries below the URL's prefix that are published now. Raises LinkError."""
    link, prefix = reach(given)
    presets = [given.protocol] if given.protocol else _presets_for(prefix)
    scouts = {preset: TopicDecoder(load_mapping(preset), prefix) for preset in presets}
    candidates: dict[tuple[str, str], _Candidate] = {}
    latest: dict[str, Message] = {}
    now_s = time.monotonic()
    end_s, settled_s = now_s + wait_s, math.inf
    with closing(Subscription(link)) as subscription:
        while now_s < min(end_s, settled_s):
            decoders = [*scouts.values(), *(each.decoder for each in candidates.values())]
            filters = {topic for decoder in decoders for topic in decoder.filters()}
            requests = [request for scout in scouts.values() for request in scout.requests(now_s)]
            messages = subscription.exchange(filters, requests, 0.1)
            now_s = time.monotonic()
            for message in messages:
                if message and len(latest) < _MAX_TOPICS:
                    latest[message.topic] = message
                for scout in scouts.values():
                    scout.feed(message, now_s)
                for candidate in candidates.values():
                    candidate.feed(message, now_s)
            for preset, scout in scouts.items():
                for root in scout.locator.batteries:
                    if (preset, root) not in candidates:
                        candidates[preset, root] = candidate = _Candidate(given, preset, root)
                        for message in latest.values():
                            candidate.feed(message, now_s)
            if any(each.is_battery for each in candidates.values()):
                settled_s = min(settled_s, now_s + SETTLING_S)
    ranked = sorted((c for c in candidates.values() if c.is_battery), key=lambda c: c.fit(latest))
    if best := {candidate.root: candidate.found for candidate in ranked}:
        return [best[root] for root in sorted(best)]
    raise LinkError(_explain(list(candidates.values()), bool(latest)))


def _presets_for(prefix: str) -> list[str]:
    """No keep-alive is sent for a prefix that is not plainly Venus's."""
    may_be_venus = not prefix or "N" in prefix.split("/")
    return [name for name in preset_names() if may_be_venus or not load_mapping(name).keep_alive]


def _explain(candidates: list[_Candidate], heard_any: bool) -> str:
    if candidates:
        decoder = candidates[0].decoder
        return f"{prefix_of(candidates[0].root)!r}: {decoder.fault or decoder.explain_silence()}"
    if heard_any:
        return "no known publisher was heard: docs/mqtt.md shows how to map any other's topics"
    return "nothing is published there: check the prefix, which for Venus OS is N/PORTAL_ID"
