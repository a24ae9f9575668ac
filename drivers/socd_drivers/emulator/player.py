"""Run a device on a link."""

import math
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from threading import Event
from typing import Any

from socd_drivers.emulator.faults import FaultInjector, Faults
from socd_drivers.emulator.slcan import SlcanAdapter
from socd_drivers.emulator.terminal import PseudoTerminal
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample
from socd_drivers.sources.config import SourceConfig
from socd_drivers.sources.live import build_link
from socd_drivers.sources.pacing import Pacer
from socd_drivers.transports.link import Link

_STOP_CHECK_S = 0.1
# A program empties a serial port's buffer just after opening it.
_SETTLE_S = 0.2


class Player:
    """Plays the device that a source's settings describe.

    With neither `serial` nor `can` set it makes a pseudo-terminal, with `alias` as a link to it.
    """

    def __init__(
        self, config: SourceConfig, faults: Faults, speed: float, alias: Path | None = None
    ) -> None:
        self.protocol, options = config.resolve_protocol()
        self.device = self.protocol.device(options)
        self.link: Link[Any]
        if config.serial or config.can:
            self.link = build_link(config, self.protocol, Counter())
        else:
            self.link = (SlcanAdapter if self.protocol.link == "can" else PseudoTerminal)(alias)
        # Called with whatever arrives during `play`.
        self.overhear: Callable[[Any], None] = lambda packet: None
        self._name = config.protocol_name
        self._period_s = options.period_s
        self._faults = FaultInjector(faults)
        self._pacer = Pacer(speed)
        self._first_s: float | None = None
        self._broadcast_s = -math.inf

    def check(self, sample: Sample) -> None:
        """Refuse a pack that the protocol cannot describe."""
        if (count := len(sample.cell_voltages_v)) > (most := self.device.max_cells):
            raise InputError(f"protocol {self._name} carries at most {most} cells, not {count}")

    def await_listener(self, timeout_s: float) -> bool:
        """Whether a program has opened the pseudo-terminal. Other links cannot tell."""
        if not isinstance(self.link, PseudoTerminal | SlcanAdapter):
            return True
        if isinstance(self.link, SlcanAdapter):
            self.link.receive(0.0)
        listening = self.link.has_listener()
        time.sleep(_SETTLE_S if listening else timeout_s)
        return listening

    def play(self, sample: Sample, stop: Event) -> bool:
        """Be the device until the sample's moment, through which its current flows.

        For a device that sends each sample, returns whether its last frame went out whole.
        """
        self._first_s = sample.time_s if self._first_s is None else self._first_s
        elapsed_s = sample.time_s - self._first_s
        sample = self._faults.measure(sample)
        due_s = self._pacer.due_s(sample.time_s)
        while True:
            now_s = time.monotonic()
            wake_s = due_s
            if not self.device.follows_samples:
                if now_s >= self._broadcast_s:
                    on_beat = now_s - self._broadcast_s < self._period_s
                    self._broadcast_s = (self._broadcast_s if on_beat else now_s) + self._period_s
                    self._send(self.device.broadcast(sample), elapsed_s)
                wake_s = min(due_s, self._broadcast_s)
            packet = self.link.receive(min(max(wake_s - now_s, 0.0), _STOP_CHECK_S))
            if packet is not None:
                self.overhear(packet)
                self._send(self.device.answer(packet, sample), elapsed_s)
            if time.monotonic() >= due_s or stop.is_set():
                break
        return self.device.follows_samples and self._send(self.device.broadcast(sample), elapsed_s)

    def _send(self, packets: list[Any], elapsed_s: float) -> bool:
        whole = False
        for packet in packets:
            carried = self._faults.carry(packet, elapsed_s)
            if carried is not None:
                self.link.send(carried)
            whole = carried == packet
        return whole
