"""Which of a signal's raw values are no reading."""

import math
import re

from cantools.database.can import Signal

from socd_drivers.protocols.dbc.layout import Range
from socd_drivers.protocols.dbc.mapping import Signals
from socd_drivers.protocols.fields import marker_values, raw_limits

# Labels in a value table that mean "no reading".
_NO_READING = re.compile(r"invalid|\bsna\b|\bn/?a\b|(not.?|un)avail|error|fault|\binit", re.I)
# A counter passes through every value, and an SOC may fill its field.
_USING_BOTH_ENDS = ("time", "bms_soc")
_ANY = Range(-math.inf, math.inf, "")


def labelled_invalid(signal: Signal, entry: Signals) -> frozenset[int]:
    labels = signal.choices.items() if signal.choices else ()
    named = entry.invalid + [raw for raw, label in labels if _NO_READING.search(str(label))]
    # People write a signed signal's marker in hexadecimal, as 0x8000.
    _, high = raw_limits(signal.length, signal.is_signed)
    wrap = 1 << signal.length if signal.is_signed else 0
    return frozenset(raw - wrap if raw > high else raw for raw in named)


def end_markers(quantity: str, signal: Signal) -> frozenset[int]:
    if signal.is_float or quantity in _USING_BOTH_ENDS:
        return frozenset()
    return marker_values(signal.length, signed=signal.is_signed, shifted=signal.offset != 0)


def raw_range(quantity: str, signal: Signal, entry: Signals) -> Range:
    """The mapping's range, or else the DBC's, which says nothing of a value that is rescaled."""
    limits = entry.range or (_declared(quantity, signal) if entry.scale == 1 else None)
    if limits is None:
        return _ANY
    low, high = sorted((limit / entry.scale - signal.offset) / signal.scale for limit in limits)
    # The limits are rounded decimals.
    slack = 0.0 if signal.is_float else 0.5
    text = f"{limits[0]:g} to {limits[1]:g} {entry.unit or signal.unit}"
    return Range(low - slack, high + slack, text)


def _declared(quantity: str, signal: Signal) -> tuple[float, float] | None:
    """The DBC's range, unless it is one of those that editors fill in and authors leave."""
    low, high = signal.minimum, signal.maximum
    if low is None or high is None or low >= high or quantity == "time":
        return None
    if (low, high) in ((0, 1), raw_limits(signal.length, signal.is_signed)):
        return None
    return None if quantity == "current" and not low < 0 < high else (low, high)


def sign_flaw(current: Signal) -> str | None:
    """Why a current's signal cannot flow both ways, though its range says that it does."""
    limits = _declared("current", current)
    if current.is_signed or current.is_float or current.offset or limits is None:
        return None
    return (
        f"is declared unsigned, so it cannot cover its range, {limits[0]:g} to {limits[1]:g}: "
        "make it signed in the DBC, with - in place of + after its byte order"
    )
