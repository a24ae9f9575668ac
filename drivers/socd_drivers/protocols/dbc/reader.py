"""Read mapped signals from frames."""

import math
from collections import Counter
from typing import Any

from socd_drivers.protocols.codec import Frame
from socd_drivers.protocols.dbc.layout import Channel, Layout, Page
from socd_drivers.protocols.gatherer import Gatherer

# The index of a reading whose frame lacks the signal that numbers it.
_NOWHERE = -(2**32)
# Nothing else tells of a wrong factor or sign in these. Cells and probes may just not be fitted.
_WATCHED = ("current", "bms_soc")
_LASTING_FRAMES = 3


class SignalReader:
    """A frame that holds the time completes a sample."""

    def __init__(self, layout: Layout, readings: Gatherer) -> None:
        self._pages = layout.pages
        self._readings, self._rejected = readings, readings.rejected
        self._ticks: int | None = None
        self._extremes_v: dict[str, float] = {}
        # By watched channel, how many frames in a row have been outside its range.
        self._strays: Counter[Channel] = Counter()
        self._flaw = "; ".join(layout.flaws)

    @property
    def problem(self) -> str | None:
        """What seems wrong with the DBC or the mapping."""
        if self._flaw:
            return self._flaw
        for channel, frames in self._strays.items():
            if frames >= _LASTING_FRAMES:
                return (
                    f"{channel.message}.{channel.signal} reads outside its range, "
                    f"{channel.range.text}: check its sign, factor and byte order in the DBC, "
                    "or set scale or range in the mapping"
                )
        return None

    def read(self, frame: Frame) -> None:
        root = self._pages.get((frame.id, frame.extended))
        if root is None:
            return
        raw: dict[str, Any] = {}
        channels: list[Channel] = []
        if not _unpack(root, frame.data, raw, channels):
            self._rejected["malformed"] += 1
            return
        for channel in channels:
            index, value = channel.index, raw[channel.signal]
            if channel.index_signal:
                index += int(raw.get(channel.index_signal, _NOWHERE)) * channel.index_step
            if value in channel.invalid or not math.isfinite(value):
                value = math.nan
            for name, required in channel.valid_if:
                if raw.get(name) != required:
                    value = math.nan
            if value < channel.range.low or value > channel.range.high:
                self._stray(channel, index)
            elif channel.quantity == "cells":
                self._readings.cell(index, value * channel.scale + channel.offset)
            else:
                self._put(channel, index, value)
        if self._readings.device_time_s is not None:
            self._readings.close()

    def _stray(self, channel: Channel, index: int) -> None:
        if channel.quantity == "temperature":
            self._readings.temperatures(index, (math.nan,))
        elif channel.quantity != "cells" or 0 <= index < self._readings.cell_count:
            self._rejected["out_of_range"] += 1
        if channel.quantity in _WATCHED:
            self._strays[channel] += 1

    def _put(self, channel: Channel, index: int, raw: float) -> None:
        quantity, readings = channel.quantity, self._readings
        value = raw * channel.scale + channel.offset
        if self._strays:
            self._strays.pop(channel, None)
        if quantity == "current":
            readings.current(value)
        elif quantity == "temperature":
            readings.temperatures(index, (value,))
        elif quantity == "pack_voltage":
            readings.pack_voltage(value)
        elif quantity == "bms_soc":
            readings.bms_soc(value)
        elif quantity != "time":
            self._extreme(quantity, value)
        elif math.isnan(raw):
            self._rejected["marked_invalid"] += 1
        else:
            readings.device_time_s = (
                self._unwrap(raw, channel.bits) * channel.scale + channel.offset
            )

    def _extreme(self, quantity: str, voltage_v: float) -> None:
        self._extremes_v[quantity] = voltage_v
        if len(self._extremes_v) == 2:
            self._readings.extremes(*self._extremes_v.values())
            self._extremes_v.clear()

    def _unwrap(self, raw: float, bits: int) -> float:
        """Follow a counter past its top. A step of over half its range is one backwards."""
        if bits and self._ticks is not None:
            half = 1 << (bits - 1)
            raw = self._ticks + (raw - self._ticks + half) % (2 * half) - half
        self._ticks = int(raw)
        return raw


def _unpack(page: Page, data: bytes, raw: dict[str, Any], channels: list[Channel]) -> bool:
    """Collect the raw values of the pages that the frame is on, unless it is too short."""
    if len(data) < page.message.length:
        return False
    raw.update(page.message.decode_simple(data, decode_choices=False, scaling=False))
    channels += page.channels
    for multiplexer, branch in page.branches.items():
        child = branch.get(raw[multiplexer])
        if child and not _unpack(child, data, raw, channels):
            return False
    return True
