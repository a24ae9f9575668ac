"""Learn the sign of a BMS's current from its own word on whether it is charging."""

# The state and the current are taken apart, so they may disagree now and then near zero.
_CLEAR_CURRENT_A = 0.5
_MOST_VOTES = 10


class CurrentSign:
    """`usual` is 1 if most units send a charge as positive, and -1 if not."""

    def __init__(self, usual: int, *, charging: int, discharging: int) -> None:
        self._usual = usual
        self._directions = {charging: 1, discharging: -1}
        self._votes = 0

    def charging_a(self, sent_a: float, state: int | None) -> float:
        """The current, positive while charging."""
        if abs(sent_a) >= _CLEAR_CURRENT_A and state in self._directions:
            vote = self._directions[state] * (1 if sent_a > 0 else -1)
            self._votes = min(max(self._votes + vote, -_MOST_VOTES), _MOST_VOTES)
        return sent_a if (self._votes or self._usual) > 0 else 0.0 - sent_a


def state_of(current_a: float | None, idle: int, charging: int, discharging: int) -> int:
    """The state that a BMS reports with a current."""
    return idle if not current_a else charging if current_a > 0 else discharging
