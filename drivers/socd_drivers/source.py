"""The contract between a source of samples and its reader."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from threading import Event

from socd_drivers.sample import Sample


class Source(ABC):
    """A link or a replay. Building one checks its settings and raises InputError."""

    def __init__(self, name: str, *, period_s: float, live: bool) -> None:
        self.name = name
        # The usual time between samples, from which a reader judges silence.
        self.period_s = period_s
        # A live source cannot wait for its reader; a replay must.
        self.live = live
        # A gap in the current up to this long is usual, and its charge is to be counted.
        self.bridged_gap_s = 0.0
        self.connected = False
        # Why the link is down, or why readings are being refused, in words for the user.
        self.problem: str | None = None
        # Dropped frames by reason. Other threads read it through `dict(source.rejected)`.
        self.rejected: Counter[str] = Counter()

    @abstractmethod
    def samples(self, stop: Event) -> Iterator[Sample]:
        """Yield samples until `stop` is set or a replay ends. A failed link is reopened."""
