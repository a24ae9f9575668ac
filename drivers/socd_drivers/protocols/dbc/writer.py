"""Write a sample into the frames that a mapping reads."""

import math
from collections.abc import Iterator
from typing import Any

from socd_drivers.protocols.codec import Frame, steps
from socd_drivers.protocols.dbc.layout import Channel, Layout, Page
from socd_drivers.protocols.fields import raw_limits
from socd_drivers.sample import MAX_CELLS, Sample

# The pages that make up one frame, and the multiplexer values that select them.
_Variant = tuple[list[Page], dict[str, Any]]
_FIELDS = {
    "current": "current_a",
    "lowest_cell": "lowest_cell_v",
    "highest_cell": "highest_cell_v",
    "pack_voltage": "pack_voltage_v",
    "temperature": "temperature_c",
    "bms_soc": "bms_soc",
    "time": "time_s",
}


class SignalWriter:
    """Signals that the mapping does not use are sent as zero."""

    def __init__(self, layout: Layout) -> None:
        self._sizes = layout.sizes
        variants = [
            (key, pages, selectors, [channel for page in pages for channel in page.channels])
            for key, root in layout.pages.items()
            for pages, selectors in _variants(root)
        ]
        # The frame with the time or the current completes a sample, so it goes last.
        self._variants = sorted(
            variants,
            key=lambda v: [any(c.quantity == q for c in v[3]) for q in ("time", "current")],
        )
        cells = [channel for channel in layout.channels if channel.quantity == "cells"]
        self.max_cells = len(cells) if cells and not cells[0].index_signal else MAX_CELLS

    def write(self, sample: Sample) -> list[Frame]:
        frames = []
        for key, pages, selectors, channels in self._variants:
            for raw in _contents(channels, selectors, sample):
                for channel in channels:
                    _fill(raw, channel, pages, sample)
                frames.append(Frame(key[0], _pack(pages, raw, self._sizes[key]), key[1]))
        return frames


def _variants(page: Page) -> Iterator[_Variant]:
    if not page.branches:
        yield [page], {}
    for multiplexer, branch in page.branches.items():
        for value, child in branch.items():
            for pages, selectors in _variants(child):
                yield [page, *pages], {multiplexer: value, **selectors}


def _contents(
    channels: list[Channel], selectors: dict[str, Any], sample: Sample
) -> list[dict[str, Any]]:
    """The starting values of each frame of one kind. Frames for unfitted cells are left out."""
    count = len(sample.cell_voltages_v)
    if all(c.quantity == "cells" and not c.index_signal and c.index >= count for c in channels):
        return []
    numbered = [channel for channel in channels if channel.index_signal]
    if not numbered:
        return [dict(selectors)]
    lead = numbered[0]
    firsts = range(0, count if lead.quantity == "cells" else 1, len(numbered))
    name = lead.index_signal or ""
    return [{**selectors, name: (first - lead.index) // lead.index_step} for first in firsts]


def _fill(raw: dict[str, Any], channel: Channel, pages: list[Page], sample: Sample) -> None:
    if channel.quantity == "cells":
        index = channel.index + raw.get(channel.index_signal or "", 0) * channel.index_step
        cells = sample.cell_voltages_v
        value = cells[index] if 0 <= index < len(cells) else None
    else:
        value = getattr(sample, _FIELDS[channel.quantity])
    missing = value is None or math.isnan(value)
    for name, required in channel.valid_if:
        raw[name] = required ^ missing
    if value is None or missing:
        raw[channel.signal] = min(channel.declared_invalid, default=0)
        return
    signal = next(page.signals[channel.signal] for page in pages if channel.signal in page.signals)
    exact = (value - channel.offset) / channel.scale
    low, high = raw_limits(signal.length, signal.is_signed)
    if signal.is_float:
        raw[channel.signal] = exact
    elif channel.quantity == "time":
        raw[channel.signal] = (round(exact) - low) % (high - low + 1) + low
    else:
        raw[channel.signal] = steps(exact, 1, low, high)


def _pack(pages: list[Page], raw: dict[str, Any], size: int) -> bytes:
    word = 0
    for page in pages:
        values = {name: raw.get(name, 0) for name in page.signals}
        word |= int.from_bytes(page.message.encode(values, scaling=False, strict=False), "little")
    return word.to_bytes(size, "little")
