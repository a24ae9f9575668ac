"""Venus OS publishes only while it is asked to. Every request is a read: its topic is under R/."""

import math
import re

from socd_drivers.errors import InputError

_KEEP_ALIVE_S = 30.0
# A current this steady is asked for. If that brings none, everything is, before it goes stale.
_POLL_S, _REPUBLISH_S = 12.0, 18.0
# A steady cell must not be taken for a dead one either.
_STEADY_CELL_S = 60.0
_SUPPRESS_REPUBLISH = b'{"keepalive-options":["suppress-republish"]}'
# What a bridge has put before Venus's own topics, the portal's id, and the path.
_NOTIFICATION = re.compile(r"(?![RW]/)((?:[^/]*/)*?)N/([^/]+)(.*)")


def full_prefix(prefix: str) -> str:
    """The prefix, which may lack its `N/`."""
    if prefix.split("/")[0] in ("R", "W"):
        raise InputError("Venus OS publishes under N/: use the prefix N/PORTAL_ID/battery/INSTANCE")
    return prefix if "N" in prefix.split("/") else f"N/{prefix}".rstrip("/")


class KeepAlive:
    """Keeps the messages coming, and asks for readings that are too steady to be sent."""

    def __init__(self, prefix: str) -> None:
        self._topic: str | None = None
        self._learn(prefix)
        self.restart()

    def restart(self) -> None:
        self._kept_s = self._republished_s = self._polled_s = -math.inf
        self._cells_s: dict[str, float] = {}

    def note(self, topic: str) -> None:
        """Without a portal's id in the prefix, take it from a topic that only Venus OS has."""
        if topic.endswith(("/system/0/Serial", "/heartbeat", "/Dc/0/Current")):
            self._learn(topic)

    def note_cell(self, topic: str, number: int, time_s: float) -> None:
        self._cells_s[topic.replace("{n}", str(number))] = time_s

    def _learn(self, topic: str) -> None:
        if self._topic is None and (match := _NOTIFICATION.fullmatch(topic)):
            self._topic = f"{match[1]}R/{match[2]}/keepalive"

    def requests(self, now_s: float, root: str | None, heard_s: float) -> list[tuple[str, bytes]]:
        """The messages to publish now. The battery's current last came at `heard_s`."""
        if self._topic is None:
            return []
        quiet_s = now_s - heard_s
        unanswered = heard_s < self._republished_s > now_s - _KEEP_ALIVE_S
        if quiet_s > _REPUBLISH_S and not unanswered:
            # An empty one has everything sent again, which is too much work for every time.
            self._kept_s = self._republished_s = self._polled_s = now_s
            return [(self._topic, b"")]
        if now_s - self._kept_s >= _KEEP_ALIVE_S:
            self._kept_s = now_s
            steady = [path for path, at_s in self._cells_s.items() if now_s - at_s > _STEADY_CELL_S]
            return [(self._topic, _SUPPRESS_REPUBLISH), *_reads(root, steady)]
        if min(quiet_s, now_s - self._polled_s) >= _POLL_S:
            self._polled_s = now_s
            return _reads(root, ["Dc"])
        return []


def _reads(root: str | None, paths: list[str]) -> list[tuple[str, bytes]]:
    match = _NOTIFICATION.fullmatch(root or "")
    return [(f"{match[1]}R/{match[2]}{match[3]}{path}", b"") for path in paths] if match else []
