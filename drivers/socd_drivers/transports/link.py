"""The contract of a link."""

import os
from abc import ABC, abstractmethod
from typing import Generic

from socd_drivers.protocols.codec import Packet


class Link(ABC, Generic[Packet]):
    """Building one checks its settings and raises InputError. Using one raises LinkError."""

    # As the user gave it.
    name: str

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def receive(self, timeout_s: float) -> Packet | None:
        """Return as soon as anything has arrived, and None if nothing usable has."""

    @abstractmethod
    def send(self, packet: Packet) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Never fails, and may be called on a closed link."""


def device_of(port: str) -> str:
    """The same for all of a serial port's names."""
    return port if "://" in port else os.path.realpath(port)


class Backoff:
    """Pauses between attempts to open a link, doubling up to a limit."""

    FIRST_S, LONGEST_S = 0.25, 4.0

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._pause_s = self.FIRST_S

    def next_s(self) -> float:
        pause_s, self._pause_s = self._pause_s, min(2 * self._pause_s, self.LONGEST_S)
        return pause_s
