"""Find a table's header among its first rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

from socd_drivers.logs.headers.meanings import READINGS, meanings, missing_roles
from socd_drivers.logs.headers.required import is_data, lacking, mostly_data
from socd_drivers.logs.headers.units import UNITS, find_unit
from socd_drivers.logs.limits import MAX_PREAMBLE_ROWS, check_columns
from socd_drivers.logs.options import LogOptions

# A table this short, with another below it, holds a test's settings or its summary.
_MAX_SETTINGS_ROWS = 5
# Junsi's iCharger names only itself. Its rows end in a field for each cell, and a checksum.
_ICHARGER = ("Channel", "", "Time [ms]", "", "", "Current [cA]", "", "Voltage [mV]", "", "", "")


@dataclass(frozen=True, slots=True)
class HeaderRow:
    headers: list[str]
    # The index of the first row below the header and its units.
    first_row: int


def find_header_row(rows: Sequence[Sequence[str]], options: LogOptions) -> HeaderRow | None:
    """Find the first row that names time, current and voltage and is no table of settings."""
    found, data_rows = None, 0
    for index, row in enumerate(rows[: MAX_PREAMBLE_ROWS + 1]):
        if len(row) < 2:
            continue
        if mostly_data(row):
            data_rows += found is not None
            if data_rows == _MAX_SETTINGS_ROWS:
                break
            if found is None and _by_position(options) and not lacking([""] * len(row), options):
                return HeaderRow([f"column {number + 1}" for number in range(len(row))], index)
            if found is None and (headers := _icharger(rows[0], row)):
                return HeaderRow(headers, index)
        elif found is None or (index >= found.first_row and not missing_roles(row)):
            check_columns(len(row))
            header_row = _header_row(rows, index)
            repeated = found and found.headers == header_row.headers
            if not (repeated or lacking(header_row.headers, options)):
                found, data_rows = header_row, 0
    return found


def _icharger(first: Sequence[str], row: Sequence[str]) -> list[str] | None:
    cells = len(row) - len(_ICHARGER) - 1
    if not (first and first[0].startswith("@Model:") and row[0].startswith("$") and cells > 0):
        return None
    return [*_ICHARGER, *(f"Cell {number + 1} [mV]" for number in range(cells)), "Checksum"]


def _by_position(options: LogOptions) -> bool:
    return options.columns.get("time", "").isdecimal()


def _header_row(rows: Sequence[Sequence[str]], index: int) -> HeaderRow:
    """The header in this row, with what the rows around it add."""
    headers = _tidied(rows[index])
    headers[0] = headers[0].lstrip("~#%/\ufeff ") or headers[0]
    below = list(islice((at for at in range(index + 1, len(rows)) if any(rows[at])), 3))
    words = takewhile(lambda at: not is_data(rows[at]), below)
    last = next((at for at in words if _count_units(rows[at])), index)
    units = rows[last] if last > index else []
    between = [_tidied(rows[at]) for at in below if at < last and len(rows[at]) == len(headers)]
    if between and _count_named(between[-1]) > _count_named(headers):
        headers = _joined(headers, between[-1])
    elif index and len(above := rows[index - 1]) == len(headers) and not is_data(above):
        if _count_units(above) > 1:
            units = units or above
        else:
            headers = _joined(_tidied(above), headers)
    for column, unit in enumerate(units[: len(headers)]):
        if unit := unit.strip("[]()#~ "):
            headers[column] += f" [{unit}]"
    _add_auxiliary_units(headers, next((rows[at] for at in below if at > last), []))
    return HeaderRow(headers, last + 1)


def _tidied(row: Sequence[str]) -> list[str]:
    return [" ".join(cell.split()).strip("\"'") for cell in row]


def _count_named(headers: Sequence[str]) -> int:
    return sum(bool(meanings(header).keys() & READINGS) for header in headers)


def _joined(above: list[str], headers: list[str]) -> list[str]:
    """Headers that are split over two rows, where the upper row changes their meaning."""
    readings = [header for header in headers if meanings(header).keys() & READINGS]
    timeless = "time" in missing_roles(headers)
    if not (timeless or len(set(readings)) < len(readings)):
        pairs = zip(map(" ".join, zip(above, headers, strict=True)), headers, strict=True)
        return [
            both if both.lower().startswith(("step time", "test time")) else header
            for both, header in pairs
        ]
    # The upper row names devices. A merged cell has its text in its first column.
    joined, device = [], ""
    for upper, header in zip(above, headers, strict=True):
        device = upper or device
        if timeless and "time" in meanings(upper):
            header = upper
        elif header in readings and device and "time" not in meanings(device):
            header = f"{device}: {header}"
        joined.append(header)
    return joined


def _add_auxiliary_units(headers: list[str], first_data: Sequence[str]) -> None:
    """Maccor gives the unit of an auxiliary channel in the column after it."""
    for column in range(1, min(len(headers), len(first_data))):
        if headers[column].lower() == "units" and headers[column - 1].lower().startswith("aux"):
            headers[column - 1] += f" [{first_data[column].strip()}]"


def _count_units(row: Sequence[str]) -> int:
    cells = (cell.strip("#~ ") for cell in row if len(cell) < 20)
    return sum(any(find_unit(quantity, cell) for quantity in UNITS) for cell in cells)
