"""What a user can say about a log that does not say it itself."""

import re
from datetime import UTC, datetime
from typing import Literal

import msgspec

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.units import UNITS, scaled_unit

ROLES = (
    *("time", "current", "voltage", "cells", "temperature", "state", "charge", "soc", "bms_soc"),
    *("charge_current", "discharge_current", "power", "charge_power", "discharge_power"),
    *("battery", "name", "value"),
)
# As a column's name, this leaves the role unread.
NO_COLUMN = "none"


class LogOptions(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Every field is optional, and wins over what the reader would have found."""

    # By role: a header, a pattern with *, or a position from 1. Cells take several, with commas.
    columns: dict[str, str] = {}
    # By quantity, as in {"current": "mA"} or {"current": "10mA"}. Cells may have their own.
    units: dict[str, str] = {}
    current_sign: Literal["charge-positive", "discharge-positive", "unsigned"] | None = None
    # For a log that has no temperature column.
    temperature_c: float | None = None
    # One sheet or struct of a file that has several.
    part: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    # As for strptime.
    time_format: str | None = None
    # One of several batteries: a value of the column that tells them apart, or a word in headers.
    battery: str | None = None

    def __post_init__(self) -> None:
        for role in self.columns:
            if role not in ROLES:
                raise InputError(f"'{role}' is no role of a column: use {', '.join(ROLES)}")
        for key, unit in self.units.items():
            quantity = "voltage" if key == "cells" else key
            if quantity not in UNITS:
                raise InputError(f"'{quantity}' takes no unit: use {', '.join(UNITS)}, cells")
            if scaled_unit(quantity, unit) is None:
                known = ", ".join(unit.symbol for unit in UNITS[quantity])
                raise InputError(
                    f"'{unit}' is no unit of {quantity}: use {known}, or a multiple such as "
                    f"0.1{UNITS[quantity][0].symbol}"
                )
        if self.time_format is not None:
            _check_time_format(self.time_format)
        if self.temperature_c is not None and not -60 <= self.temperature_c <= 120:
            raise InputError(
                f"a temperature of {self.temperature_c:g} is not between -60 and 120 degC"
            )


def _check_time_format(shape: str) -> None:
    try:
        written = datetime(2024, 12, 31, 23, 59, 58, tzinfo=UTC).strftime(shape)
        datetime.strptime(written, shape)
    except (ValueError, re.error):
        written = shape
    if written == shape:
        raise InputError(f"'{shape}' is no time format: write it as in '%d.%m.%Y %H:%M:%S'")


DEFAULT_OPTIONS = LogOptions()
