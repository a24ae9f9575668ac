"""Read mapped signals from frames."""

import math
from collections import Counter
from typing import Any

from socd_drivers.protocols.codec import Frame
from socd_drivers.protocols.dbc.layout import Channel, Layout, Page
from socd_drivers.protocols.gatherer import Gatherer
from socd_drivers.sample import MAX_CELLS


class SignalReader:
    def __init__(self, layout: Layout, readings: Gatherer, rejected: Counter[str]) -> None:
        self._pages = layout.pages
        self._readings, self._rejected = readings, rejected
        self._were_valid: set[tuple[str, int]] = set()
        self._ticks: int | None = None

    def read(self, frame: Frame) -> None:
        root = self._pages.get((frame.id, frame.extended))
        if root is None:
            return
        raw: dict[str, Any] = {}
        channels: list[Channel] = []
        if not _unpack(root, frame.data, raw, channels):
            self._rejected["malformed"] += 1
            return
        timed = False
        for channel in channels:
            self._put(channel, raw)
            timed |= channel.quantity == "time"
        if timed:
            self._readings.close()

    def _put(self, channel: Channel, raw: dict[str, Any]) -> None:
        quantity, index, value = channel.quantity, channel.index, raw[channel.signal]
        if channel.index_signal:
            if channel.index_signal not in raw:
                return
            index += int(raw[channel.index_signal]) * channel.index_step
        valid = value not in channel.invalid and math.isfinite(value)
        for name, required in channel.valid_if:
            valid = valid and raw.get(name) == required
        if not valid:
            # What has never been valid is not fitted, and no fault.
            if (quantity, index) in self._were_valid:
                self._rejected["marked_invalid"] += 1
            value = math.nan
        elif 0 <= index < MAX_CELLS:
            self._were_valid.add((quantity, index))
        if quantity == "time" and valid:
            value = self._unwrap(value, channel.bits)
        value = value * channel.scale + channel.offset
        readings = self._readings
        if quantity == "cells":
            readings.cells(index, (value,))
        elif quantity == "temperature":
            readings.temperatures(index, (value,))
        elif quantity == "pack_voltage":
            readings.pack_voltage(value)
        elif quantity == "bms_soc":
            readings.bms_soc(value)
        elif valid and quantity == "current":
            readings.current(value)
        elif valid:
            readings.device_time_s = value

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
