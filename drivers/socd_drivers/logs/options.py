"""What a user can say about a log that does not say it itself."""

from typing import Literal

import msgspec

from socd_drivers.errors import InputError
from socd_drivers.logs.units import UNITS, find_unit

ROLES = ("time", "current", "voltage", "cells", "temperature", "state", "charge", "soc")
# As a column's name, this leaves the role unread.
NO_COLUMN = "none"


class LogOptions(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Every field is optional, and wins over what the reader would have found."""

    # By role: a header, a pattern with *, or a position from 1. Cells take several, with commas.
    columns: dict[str, str] = {}
    # By quantity, as in {"current": "mA"}.
    units: dict[str, str] = {}
    current_sign: Literal["charge-positive", "discharge-positive"] | None = None
    # For a log that has no temperature column.
    temperature_c: float | None = None
    # One sheet or struct of a file that has several.
    part: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

    def __post_init__(self) -> None:
        for role in self.columns:
            if role not in ROLES:
                raise InputError(f"'{role}' is no role of a column: use {', '.join(ROLES)}")
        for quantity, unit in self.units.items():
            if quantity not in UNITS:
                raise InputError(f"'{quantity}' takes no unit: use {', '.join(UNITS)}")
            if find_unit(quantity, unit) is None:
                known = ", ".join(unit.symbol for unit in UNITS[quantity])
                raise InputError(f"'{unit}' is no unit of {quantity}: use {known}")
        if self.temperature_c is not None and not -60 <= self.temperature_c <= 120:
            raise InputError(
                f"a temperature of {self.temperature_c:g} is not between -60 and 120 degC"
            )


DEFAULT_OPTIONS = LogOptions()
