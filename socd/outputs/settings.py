"""The `[mqtt]` and `[http]` tables of the configuration."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

# Larger packs publish per-cell values only on request.
MAX_CELLS_BY_DEFAULT = 100


class MqttSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """Where and how to publish."""

    url: str
    username: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    topic_prefix: str = "socd"
    interval_s: Annotated[float, Meta(ge=0.05, le=3600)] = 1.0
    per_cell: bool | None = None
    home_assistant: bool = False
    home_assistant_prefix: str = "homeassistant"
    venus: bool = False
    # None tries 5, and then 3.1.1.
    version: Literal["5", "3.1.1"] | None = None


class HttpSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """Where to serve metrics, health and the status page."""

    listen: str = "127.0.0.1:9762"
    per_cell: bool | None = None


def wants_cells(per_cell: bool | None, cell_count: int) -> bool:
    """Whether a pack's cells are published one by one."""
    wanted = cell_count <= MAX_CELLS_BY_DEFAULT if per_cell is None else per_cell
    return wanted and cell_count > 0
