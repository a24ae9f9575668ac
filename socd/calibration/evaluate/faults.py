"""What can be wrong with a start or a sensor. Light to import."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from socd_drivers.errors import InputError
from socd_drivers.text import did_you_mean


@dataclass(frozen=True, kw_only=True)
class Fault:
    """The defaults leave the log alone, and tell the filter the true SOC with some doubt."""

    name: str
    start_error: float = 0.0
    start_std: float = 0.1
    settle_s: float = 0.0
    skipped_share: float = 0.0
    offset_c: float = 0.0
    gain_error: float = 0.0
    lost_capacity: float = 0.0
    spike_chance: float = 0.0
    uniform_mix_mv: float = 0.0
    laplace_mix_mv: float = 0.0
    stride: int = 1


class Kind(NamedTuple):
    """A named fault, whose size may be given within `limits`."""

    size: float
    limits: tuple[float, float]
    fields: Callable[[float], dict[str, Any]]


def _wrong(error: float, std: float, settle_s: float) -> dict[str, float]:
    return {"start_error": error, "start_std": std, "settle_s": settle_s}


KINDS = {
    "true-start": Kind(0.1, (0, 1), lambda x: {"start_std": x}),
    "known-start": Kind(0.001, (0, 1), lambda x: {"start_std": x}),
    "wrong-start": Kind(0.25, (0, 0.5), lambda x: _wrong(x, x, 300)),
    "false-restore": Kind(0.25, (0, 0.5), lambda x: _wrong(x, 0.003, 600)),
    "mid-drive": Kind(0.35, (0, 0.9), lambda x: _wrong(0.15, 0.25, 300) | {"skipped_share": x}),
    "sensor": Kind(0.025, (0, 1), lambda x: {"offset_c": x, "gain_error": 0.01}),
    "faded": Kind(0.15, (0, 0.9), lambda x: {"lost_capacity": x}),
    "slow-bms": Kind(8, (1, 1000), lambda x: {"stride": round(x)}),
    "spikes": Kind(0.04, (0, 1), lambda x: {"spike_chance": x}),
    "uniform-mix": Kind(1, (0, 1000), lambda x: {"uniform_mix_mv": x}),
    "laplace-mix": Kind(1, (0, 1000), lambda x: {"laplace_mix_mv": x}),
}

# A filter that ignores the voltage fails half of these, and one that believes it the rest.
DEFAULT_MIX = (
    "known-start+laplace-mix",
    "wrong-start",
    "mid-drive+spikes",
    "false-restore",
    "sensor",
    "faded",
    "slow-bms",
    "wrong-start+sensor+spikes",
)


def parse_fault(text: str) -> Fault:
    """Read `NAME[=SIZE]`, or several joined by `+`. Where two set the start, the later wins."""
    fields: dict[str, Any] = {}
    for part in text.lower().split("+"):
        name, equals, given = (word.strip() for word in part.partition("="))
        if name not in KINDS:
            hint = did_you_mean(name, list(KINDS)) or f": choose from {', '.join(KINDS)}"
            raise InputError(f"--fault {text}: no fault '{name}'{hint}")
        kind = KINDS[name]
        try:
            size = float(given) if equals else kind.size
        except ValueError:
            size = math.nan
        low, high = kind.limits
        if not low <= size <= high:
            raise InputError(f"--fault {text}: the size of {name} must be from {low} to {high}")
        fields |= kind.fields(size)
    return Fault(name=text, **fields)
