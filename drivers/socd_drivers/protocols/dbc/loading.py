"""Look up a mapping's signals in a DBC."""

import copy
import difflib
import math
import re
from fnmatch import fnmatchcase
from pathlib import Path

from cantools.database.can import Database, Message, Signal
from cantools.database.errors import Error

from socd_drivers.errors import InputError
from socd_drivers.files import MIB, read_limited
from socd_drivers.protocols.dbc.layout import Channel, Layout, Page
from socd_drivers.protocols.dbc.mapping import SignalMapping, Signals
from socd_drivers.protocols.dbc.screening import end_markers, labelled_invalid, raw_range, sign_flaw
from socd_drivers.protocols.dbc.units import conversion
from socd_drivers.sample import MAX_CELLS
from socd_drivers.text import decode_text

# Parsing takes about a hundred times the file's size in memory.
_LARGEST_DBC = 4 * MIB
_MOST_SIGNALS = {"cells": MAX_CELLS, "temperature": MAX_CELLS}


def build_layout(path: Path, mapping: SignalMapping) -> Layout:
    database = _load(path)
    known = {f"{m.name}.{s.name}": (m, s) for m in database.messages for s in m.signals}
    layout = Layout({}, {}, [])
    if not mapping.entries().keys() - {"time"}:
        raise InputError("the mapping is empty: name the signal of at least one reading")
    if (mapping.lowest_cell is None) != (mapping.highest_cell is None):
        raise InputError("the mapping needs both lowest_cell and highest_cell, or neither")
    for quantity, entry in mapping.entries().items():
        try:
            _add_quantity(layout, quantity, entry, [known[n] for n in _match(entry, list(known))])
        except InputError as error:
            raise InputError(f"{path}: mapping.{quantity}: {error}") from None
    for key, page in layout.pages.items():
        try:
            layout.sizes[key] = max(layout.sizes[key], _compile(page))
        except Error as error:
            raise InputError(f"{path}: frame {key[0]:#x}: {error} Mend the DBC.") from error
    return layout


def _load(path: Path) -> Database:
    data = read_limited(path, _LARGEST_DBC, "a DBC")
    text = re.sub(r"\r\n?", "\n", decode_text(data))
    database = Database(strict=False)
    try:
        database.add_dbc_string(text)
    # Its parser lets many kinds of exception through.
    except Exception as error:
        raise InputError(f"{path} is not a DBC file that can be read: {error}") from error
    return database


def _match(entry: Signals, known: list[str]) -> list[str]:
    names = []
    for pattern in [entry.signal] if isinstance(entry.signal, str) else entry.signal:
        matches = [name for name in known if fnmatchcase(name, pattern)]
        if not matches:
            close = [name for name in known if name.endswith(f".{pattern}")]
            close = close or difflib.get_close_matches(pattern, known)
            advice = f"did you mean {' or '.join(close[:3])}?" if close else "use MESSAGE.SIGNAL"
            raise InputError(f"no signal is named '{pattern}': {advice}")
        names += sorted(matches, key=_by_number)
    if not names or len(set(names)) < len(names):
        raise InputError("list at least one signal, and each only once")
    return names


def _by_number(name: str) -> list[str]:
    message, _, signal = name.partition(".")
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(9), part) for part in (message, signal)]


def _add_quantity(
    layout: Layout, quantity: str, entry: Signals, found: list[tuple[Message, Signal]]
) -> None:
    if len(found) > (most := _MOST_SIGNALS.get(quantity, 1)):
        raise InputError(f"{len(found)} signals match, and it takes at most {most}")
    if entry.index and (quantity not in _MOST_SIGNALS or len({m.name for m, _ in found}) > 1):
        raise InputError("index applies only to cells or temperatures that share one message")
    if not (entry.scale and math.isfinite(entry.scale)):
        raise InputError(f"scale must be a number other than zero, not {entry.scale}")
    if entry.range and not entry.range[0] < entry.range[1]:
        raise InputError("range must be [lowest, highest]")
    for position, (message, signal) in enumerate(found):
        factor, shift = conversion(quantity, entry.unit or signal.unit, signal.name)
        if not signal.scale:
            raise InputError(f"{signal.name} has a factor of 0: mend the DBC")
        invalid = labelled_invalid(signal, entry)
        channel = Channel(
            quantity=quantity,
            message=message.name,
            signal=signal.name,
            index=position - (entry.index_from * entry.index_step if entry.index else 0),
            index_signal=entry.index,
            index_step=entry.index_step,
            scale=signal.scale * entry.scale * factor,
            offset=signal.offset * entry.scale * factor + shift,
            bits=0 if signal.is_float else signal.length,
            declared_invalid=invalid,
            invalid=invalid | end_markers(quantity, signal),
            range=raw_range(quantity, signal, entry),
            valid_if=tuple(
                (name.replace("{signal}", signal.name), raw) for name, raw in entry.valid_if.items()
            ),
        )
        layout.channels.append(channel)
        if quantity == "current" and not entry.range and (flaw := sign_flaw(signal)):
            layout.flaws.append(f"{message.name}.{signal.name} {flaw}")
        key = (message.frame_id, message.is_extended_frame)
        root = layout.pages.setdefault(key, Page())
        layout.sizes[key] = message.length
        for page in _place(root, message, signal):
            page.channels.append(channel)
        for name in filter(None, [entry.index, *dict(channel.valid_if)]):
            _place(root, message, _companion(message, name))


def _companion(message: Message, name: str) -> Signal:
    try:
        return message.get_signal_by_name(name)
    except KeyError:
        raise InputError(f"message {message.name} has no signal '{name}'") from None


def _place(root: Page, message: Message, signal: Signal) -> list[Page]:
    """Add a signal, with the multiplexers above it, to the pages that it appears on."""
    pages = [root]
    if name := signal.multiplexer_signal:
        pages = [
            parent.branches.setdefault(name, {}).setdefault(value, Page())
            for parent in _place(root, message, _companion(message, name))
            for value in signal.multiplexer_ids or ()
        ]
    plain = copy.copy(signal)
    plain.is_multiplexer, plain.multiplexer_signal, plain.multiplexer_ids = False, None, None
    for page in pages:
        page.signals[signal.name] = plain
    return pages


def _compile(page: Page) -> int:
    """Build each page's message, and return the most bytes that any needs."""
    signals = list(page.signals.values())
    size = max(map(_last_byte, signals)) + 1
    page.message = Message(0, "in use", size, signals)
    below = (child for branch in page.branches.values() for child in branch.values())
    return max([size, *map(_compile, below)])


def _last_byte(signal: Signal) -> int:
    # A big-endian signal's start is its top bit, and bits run downwards within each byte.
    first = signal.start if signal.byte_order == "little_endian" else signal.start ^ 7
    return (first + signal.length - 1) // 8
