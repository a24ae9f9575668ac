"""What a publisher that does not repeat itself has last said."""

import math
from collections import defaultdict

from socd_drivers.mqtt.mapping import TopicMapping

# The two directions of one current may come this far apart.
_PAIRED_S = 2.0
_SIGNS = {"current": 1.0, "discharge_current": -1.0}


class Held:
    """Each value with its time, for as long as it can be trusted. NaN is no reading."""

    def __init__(self, mapping: TopicMapping) -> None:
        self.parts = [part for part in _SIGNS if mapping.readings(part)]
        self._hold_s = mapping.hold_s or 0.0
        self._current_hold_s = max(self._hold_s, _PAIRED_S * (len(self.parts) > 1))
        # By root, since retained messages come before the battery's is known.
        self._currents: dict[tuple[str, str], tuple[float, float]] = {}
        self._others: dict[str, dict[int, tuple[float, float]]] = defaultdict(dict)

    def take_current(self, root: str, part: str, current_a: float, time_s: float) -> None:
        self._currents[root, part] = current_a, time_s

    def take_retained(self, root: str, part: str, current_a: float, time_s: float) -> None:
        """Only an idle battery's current stays the same for long, and then none may ever come."""
        if current_a == 0 and self._hold_s == math.inf:
            self._currents.setdefault((root, part), (0.0, time_s))

    def take(self, quantity: str, index: int, value: float, time_s: float) -> None:
        self._others[quantity][index] = value, time_s

    def doubt(self) -> None:
        """A change may have been missed. A current that flows will soon be sent again."""
        self._currents = {key: held for key, held in self._currents.items() if held[0] == 0}
        self._others.clear()

    def forget(self) -> None:
        self._currents.clear()
        self._others.clear()

    def current_a(self, root: str, time_s: float) -> float | None:
        total_a = 0.0 if self.parts else math.nan
        for part in self.parts:
            current_a, heard_s = self._currents.get((root, part), (math.nan, time_s))
            is_valid = time_s - heard_s <= self._current_hold_s
            total_a += _SIGNS[part] * current_a if is_valid else math.nan
        return total_a if math.isfinite(total_a) else None

    def values(self, quantity: str, time_s: float) -> dict[int, float]:
        """By the index of the cell or the probe."""
        held = self._others[quantity].items()
        return {index: value for index, (value, at_s) in held if time_s - at_s <= self._hold_s}
