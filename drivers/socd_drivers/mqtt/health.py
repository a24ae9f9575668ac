"""What a publisher says of its own state."""

from socd_drivers.mqtt.mapping import Reading
from socd_drivers.mqtt.payload import read_values, says_down


class Health:
    """A fault lasts until the topic that told of it says otherwise."""

    def __init__(
        self, statuses: dict[str, Reading], ages: dict[str, Reading], oldest_s: float
    ) -> None:
        self.topics = statuses.keys() | ages.keys()
        self._statuses, self._ages, self._oldest_s = statuses, ages, oldest_s
        self._down: dict[str, bool] = {}
        self._old: dict[str, bool] = {}

    def note(self, topic: str, payload: bytes) -> None:
        """Raises ValueError for a payload that cannot be read."""
        if status := self._statuses.get(topic):
            down = says_down(payload, status)
            self._down[topic] = self._down.get(topic, False) if down is None else down
        if age := self._ages.get(topic):
            for age_s in read_values(payload, age, "age", 0).values():
                self._old[topic] = not age_s <= self._oldest_s

    @property
    def fault(self) -> str | None:
        if down := [topic for topic, is_down in self._down.items() if is_down]:
            return f"{down[0]!r} says that the publisher or its BMS is offline"
        if old := [topic for topic, is_old in self._old.items() if is_old]:
            return f"{old[0]!r} says that the readings are old: check the publisher's BMS"
        return None
