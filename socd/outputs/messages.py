"""MQTT topics, and an estimate as JSON."""

import re
from dataclasses import dataclass, fields
from typing import Any
from urllib.parse import quote

import msgspec
import numpy as np

from socd.outputs import health
from socd.outputs.figures import figures
from socd.outputs.status import PackStatus, StatusBoard, unix_time_s
from socd.pack.estimate import CellEstimates, Estimate
from socd_drivers.errors import InputError

ONLINE = "online"
OFFLINE = "offline"
_DECIMALS = 6

# NaN becomes null, and a NumPy scalar a plain one.
to_json = msgspec.json.Encoder(enc_hook=lambda scalar: scalar.item()).encode


@dataclass(frozen=True, slots=True)
class Topics:
    """The topics of one pack."""

    base: str

    @classmethod
    def of(cls, prefix: str, pack: str) -> "Topics":
        """Escape what would add a level, act as a wildcard or make a broker hang up."""
        level = "".join(c if c.isprintable() and c not in "/+#%" else quote(c, "") for c in pack)
        return cls(f"{prefix}/{level}")

    def __getitem__(self, leaf: str) -> str:
        return f"{self.base}/{leaf}"


def check_prefix(key: str, prefix: str) -> None:
    """Refuse a topic prefix under which nothing can be published."""
    if not (prefix.isprintable() and re.fullmatch(r"[^/+#$][^/+#]*(/[^/+#]+)*", prefix)):
        raise InputError(
            f"{key} is {prefix!r}: write it like 'site/shed', without + or #, "
            "a leading $ or a slash at either end"
        )


def state_message(
    board: StatusBoard, status: PackStatus, estimate: Estimate, now_s: float
) -> dict[str, Any]:
    """Every figure of the pack, with when it was made and what is amiss."""
    message = {name: _rounded(value) for name, value in figures(status, estimate).items()}
    message["timestamp_s"] = round(unix_time_s(status.estimated_at_s), 3)
    message["suspect_cells"] = (np.flatnonzero(estimate.cells.suspect) + 1).tolist()
    message["silent_sources"] = status.silent_sources(now_s)
    message["problems"] = health.problems(board, status, now_s)
    return message


def cells_message(status: PackStatus, estimate: Estimate) -> dict[str, Any]:
    """One list per quantity, in the order of the cells."""
    message: dict[str, Any] = {
        "time_s": _rounded(estimate.time_s),
        "timestamp_s": round(unix_time_s(status.estimated_at_s), 3),
    }
    for field in fields(CellEstimates):
        values = getattr(estimate.cells, field.name)
        message[field.name] = (values if values.dtype == bool else values.round(_DECIMALS)).tolist()
    return message


def _rounded(value: object) -> object:
    return round(value, _DECIMALS) if isinstance(value, float) else value
