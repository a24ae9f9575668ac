"""Run a device on a link."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any, get_args

from msgspec import structs

from socd_drivers.emulator.episodes import HUGE, Script
from socd_drivers.emulator.faults import FaultInjector, Faults
from socd_drivers.emulator.rack import Rack
from socd_drivers.emulator.slcan import SlcanAdapter
from socd_drivers.emulator.terminal import PseudoTerminal
from socd_drivers.errors import InputError
from socd_drivers.protocols.codec import Quirk
from socd_drivers.sample import Sample
from socd_drivers.sources.config import SourceConfig
from socd_drivers.sources.live import build_link
from socd_drivers.sources.pacing import Pacer
from socd_drivers.transports.link import Link

_STOP_CHECK_S = 0.1
# A program empties a serial port's buffer just after opening it.
_SETTLE_S = 0.2
# A report takes less than a period, so that the next round of requests falls outside it.
_REPORT_SHARE = 0.9


class Player:
    """Plays the device that a source's settings describe.

    With neither `serial` nor `can` set it makes a pseudo-terminal, with `alias` as a link to it.
    With `more_addresses` it is also the packs at those. A `speed` of None is as fast as it can.
    """

    def __init__(
        self,
        config: SourceConfig,
        faults: Faults,
        speed: float | None,
        alias: Path | None = None,
        more_addresses: Sequence[int] = (),
    ) -> None:
        self.protocol, options = config.resolve_protocol()
        self.device = self.protocol.device(options)
        if more_addresses:
            others = (structs.replace(config, address=n) for n in more_addresses)
            self.device = Rack(
                [self.device, *(self.protocol.device(c.resolve_protocol()[1]) for c in others)]
            )
        if speed not in (None, 1) and not self.device.follows_samples:
            raise InputError(
                f"{config.protocol_name} carries no time, so charge would be miscounted: "
                "remove --speed, or use protocol line or dbc"
            )
        self.link: Link[Any]
        if config.serial or config.can:
            self.link = build_link(config, self.protocol, Counter())
        else:
            self.link = (SlcanAdapter if self.protocol.link == "can" else PseudoTerminal)(alias)
        # Called with whatever arrives during `play`.
        self.overhear: Callable[[Any], None] = lambda packet: None
        self.name = config.protocol_name
        self._period_s = options.period_s
        self._faults = FaultInjector(faults)
        self._episodes = faults.episodes
        report_s = 0.0 if self.device.follows_samples else _REPORT_SHARE * options.period_s
        self._script = Script(faults.episodes, report_s)
        self._pacer = Pacer(speed or (math.inf if self.device.follows_samples else 1.0))
        self._first_s: float | None = None
        self._broadcast_s = -math.inf

    def check(self, sample: Sample) -> None:
        """Refuse a pack or a fault that the protocol cannot describe."""
        count = max([len(sample.cell_voltages_v), *(e.cells_needed for e in self._episodes)])
        if count > (most := self.device.max_cells):
            raise InputError(f"protocol {self.name} carries at most {most} cells, not {count}")
        for kind in (episode.kind for episode in self._episodes):
            quirk_lacking = kind in get_args(Quirk) and kind not in self.device.quirks
            if quirk_lacking or (kind == "frozen-clock" and not self.device.follows_samples):
                raise InputError(f"protocol {self.name} cannot show the fault {kind}")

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

        Returns whether an estimate is owed, which it is unless a fault took the current away.
        """
        self._first_s = sample.time_s if self._first_s is None else self._first_s
        elapsed_s = sample.time_s - self._first_s
        sample = self._faults.measure(sample)
        due_s = self._pacer.due_s(sample.time_s)
        device = self.device
        # A BMS's frames always hold an SOC, and a zero there would be believed.
        if sample.bms_soc is None and not device.follows_samples:
            sample = replace(sample, bms_soc=HUGE)
        while True:
            now_s = time.monotonic()
            wake_s = due_s
            if not device.follows_samples:
                if now_s >= self._broadcast_s:
                    on_beat = now_s - self._broadcast_s < self._period_s
                    self._broadcast_s = (self._broadcast_s if on_beat else now_s) + self._period_s
                    self._report(device.broadcast, sample, _so_far(elapsed_s, due_s))
                wake_s = min(due_s, self._broadcast_s)
            packet = self.link.receive(min(max(wake_s - now_s, 0.0), _STOP_CHECK_S))
            if packet is not None:
                self.overhear(packet)
                if not device.follows_samples:
                    self._report(partial(device.answer, packet), sample, _so_far(elapsed_s, due_s))
            if time.monotonic() >= due_s or stop.is_set():
                break
        spoilt = any(episode.spoils_current for episode in self._script.on_at(elapsed_s))
        if device.follows_samples:
            return self._report(device.broadcast, sample, elapsed_s) and not spoilt
        return not (spoilt or self._faults.is_silent(elapsed_s))

    def _report(
        self, encode: Callable[[Sample], list[Any]], sample: Sample, elapsed_s: float
    ) -> bool:
        """Send what the device makes of a sample. Returns whether the last frame went whole."""
        episodes = self._script.on_at(elapsed_s)
        self.device.play_quirks(frozenset(episode.kind for episode in episodes))
        whole = False
        for packet in encode(self._script.distort(sample, episodes)):
            self._script.note_sent(sample, episodes, elapsed_s)
            carried = self._faults.carry(packet, elapsed_s)
            if carried is not None:
                self.link.send(carried)
            whole = carried == packet
        return whole


def _so_far(elapsed_s: float, due_s: float) -> float:
    """How far a play in real time has come, while a sample at `elapsed_s` waits until `due_s`."""
    return elapsed_s - max(due_s - time.monotonic(), 0.0)
