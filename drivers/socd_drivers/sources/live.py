"""Read a device over a link that may fail."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from threading import Event
from typing import Any

from socd_drivers.errors import LinkError
from socd_drivers.protocols.catalogue import Protocol
from socd_drivers.protocols.codec import Frame
from socd_drivers.sample import Sample
from socd_drivers.sources.base import ConfiguredSource
from socd_drivers.sources.clock import ForwardClock
from socd_drivers.sources.config import SourceConfig
from socd_drivers.transports.link import Backoff, Link

frame_log = logging.getLogger("socd_drivers.frames")

_STOP_CHECK_S = 0.2
_SHORTEST_SILENCE_S, _LONGEST_SILENCE_S = 5.0, 60.0
_SILENT_PERIODS = 5


def build_link(config: SourceConfig, protocol: Protocol, rejected: Counter[str]) -> Link[Any]:
    if config.serial:
        from socd_drivers.transports.serial_port import SerialLink

        return SerialLink(config.serial, config.baud or protocol.rate)
    from socd_drivers.transports.can_bus import CanLink

    return CanLink(config.can or "", config.bitrate or protocol.rate, rejected)


def _shown(what: bytes | Frame | int) -> str:
    if isinstance(what, int):
        return f"{what} bytes"
    if isinstance(what, Frame):
        return f"{what.id:0{8 if what.extended else 3}X}#{what.data.hex().upper()}"
    text = what.decode("latin-1")
    return repr(text) if text.isascii() and text.strip().isprintable() else what.hex(" ").upper()


class LiveSource(ConfiguredSource):
    """It is `connected` from a link's first sample until that link fails or falls silent."""

    def __init__(self, config: SourceConfig) -> None:
        self._config = config
        self._protocol, self._options = config.resolve_protocol()
        super().__init__(config, config.protocol_name, period_s=self._options.period_s, live=True)
        self._decoder = self._protocol.decoder(self._options)
        self.rejected = self._decoder.rejected
        self._decoder.trace = lambda frame: self._trace("read", frame)
        self.link = self._build_link()
        self._clock = ForwardClock(self.rejected)
        poller = self._decoder.poller
        usual_s = max(_SHORTEST_SILENCE_S, _SILENT_PERIODS * self.period_s)
        self._usual_silence_s = self._silence_s = usual_s + (poller.timeout_s if poller else 0.0)
        self._backoff = Backoff()
        self._last_packet: bytes | Frame | None = None

    def _build_link(self) -> Link[Any]:
        config, protocol = self._config, self._protocol
        if not (config.serial and protocol.shares_port):
            return build_link(config, protocol, self.rejected)
        from socd_drivers.transports.shared_port import PortTap

        tap = PortTap(config.serial, config.baud or protocol.rate)
        if self._decoder.poller:
            self._decoder.poller.turn = tap
        return tap

    def _read(self, stop: Event) -> Iterator[Sample]:
        while not stop.is_set():
            try:
                self.link.open()
                for sample in self._listen(stop):
                    self.problem = self._decoder.problem
                    if not self.connected:
                        self.connected = True
                        self._backoff.reset()
                    yield sample
            except LinkError as error:
                self.problem = str(error)
            finally:
                self.connected = False
                self.link.close()
            stop.wait(self._backoff.next_s())

    def _listen(self, stop: Event) -> Iterator[Sample]:
        decoder, link = self._decoder, self.link
        decoder.restart()
        self._last_packet = None
        heard_s, has_spoken = time.monotonic(), False
        while not stop.is_set():
            now_s = time.monotonic()
            if now_s - heard_s > self._silence_s:
                # Back off by listening longer, not by staying away: the device may only be slow.
                self._allow_silence(2 * self._silence_s)
                self._backoff.reset()
                raise LinkError(self.explain_silence())
            if (request := decoder.request(now_s)) is not None:
                self._trace("sent", request)
                link.send(request)
            packet = link.receive(min(max(decoder.due_s - now_s, 0.0), _STOP_CHECK_S))
            if packet is not None:
                self._last_packet = packet
                # Until the decoder has framed them, any bytes may be a password.
                self._trace("got", packet if isinstance(packet, Frame) else len(packet))
            samples = decoder.feed(packet, time.monotonic())
            self.problem = decoder.problem or self.problem
            for sample in samples:
                if not self._options.frame_clock:
                    yield sample
                elif (time_s := self._clock.mend(sample.time_s)) is not None:
                    yield sample if time_s == sample.time_s else replace(sample, time_s=time_s)
                if has_spoken:
                    self._allow_silence(_SILENT_PERIODS * (time.monotonic() - heard_s))
                self._last_packet, heard_s, has_spoken = None, time.monotonic(), True

    def _trace(self, verb: str, what: bytes | Frame | int) -> None:
        if frame_log.isEnabledFor(logging.DEBUG):
            frame_log.debug("%s: %s %s", self.link.name, verb, _shown(what))

    def _allow_silence(self, seconds: float) -> None:
        self._silence_s = max(self._usual_silence_s, min(seconds, _LONGEST_SILENCE_S))

    def explain_silence(self) -> str:
        """What to try when the link is open and no sample comes."""
        config, packet, poller = self._config, self._last_packet, self._decoder.poller
        if self._decoder.problem:
            return self._decoder.problem
        if poller and poller.is_giving_way:
            return (
                f"{self.link.name}: another master is on this bus, so socd only listens, and it "
                "does not ask for this pack's readings: check the address, or use another port"
            )
        rate = config.baud or config.bitrate or self._protocol.rate
        checks = [f"the {'baud' if config.serial else 'bit'} rate ({rate})"]
        if isinstance(packet, Frame):
            seen = f"frames arrive (such as {packet.id:#x}), but give no readings"
            checks = []
        elif packet:
            seen = "bytes arrive, but give no readings"
        else:
            seen = "nothing arrives"
            checks.insert(0, "the wiring")
        checks.append(f"the protocol ({config.protocol_name})")
        checks += [f"the {key}" for key in self._protocol.settings if key in ("address", "mapping")]
        if self._options.frame_clock:
            checks.append("that the device sends its time")
        return f"{self.link.name}: {seen}: check {', '.join(checks)}"
