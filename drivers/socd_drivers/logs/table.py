"""What every format delivers: named columns, in chunks of rows. Also finds the header."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import islice, takewhile

import numpy as np
from numpy.typing import NDArray

from socd_drivers.errors import InputError
from socd_drivers.logs.headers import missing_roles
from socd_drivers.logs.limits import MAX_PREAMBLE_ROWS, check_columns
from socd_drivers.logs.log import Floats
from socd_drivers.logs.options import NO_COLUMN, ROLES, LogOptions
from socd_drivers.logs.units import UNITS, find_unit
from socd_drivers.text import did_you_mean

Column = list[str] | Floats
Lines = NDArray[np.int64]

# Formats that hold numbers as numbers hand over this many values at a time.
CHUNK_VALUES = 500_000
# A table this short, with another below it, holds a test's settings or its summary.
_MAX_SETTINGS_ROWS = 5
# A number, a duration or a date, and no word.
_VALUE = re.compile(r"""[\s'"=($]*[-+\u2212]?[.,]?\d""")


@dataclass(frozen=True, slots=True)
class Chunk:
    # Each row's line in the file, or its row in a sheet or array, from 1.
    lines: Lines
    column: Callable[[int], Column]
    # The share of the table that has been read.
    progress: float
    # Lines that were left out, by reason.
    skipped: dict[str, list[int]] = field(default_factory=dict)
    # Lines that ended early. Their last columns are empty.
    short: list[int] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Table:
    format: str
    headers: list[str]
    chunks: Iterator[Chunk]
    name: str = ""
    preamble: str = ""
    # What parts the fields of a text file.
    delimiter: str = ""
    # Other sheets that may hold a log too, and are not read.
    passed_over: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Heading:
    headers: list[str]
    # The index of the first row below the header and its units.
    first_row: int


def array_chunks(columns: Sequence[Column], first_line: int = 1) -> Iterator[Chunk]:
    """Hand over columns that are already in memory."""
    rows = len(columns[0])
    size = max(CHUNK_VALUES // len(columns), 100)
    for start in range(0, rows, size):
        stop = min(start + size, rows)
        pieces = [column[start:stop] for column in columns]
        yield Chunk(np.arange(start, stop) + first_line, pieces.__getitem__, stop / rows)


def named_columns(wanted: str, headers: Sequence[str]) -> list[int]:
    """The columns that a user's header, pattern or position picks out."""
    if wanted in headers:
        return [index for index, header in enumerate(headers) if header == wanted]
    if wanted.isdecimal():
        return [int(wanted) - 1] if 1 <= int(wanted) <= len(headers) else []
    pattern = wanted.strip().lower().replace("[", "[[]")
    return [
        index
        for index, header in enumerate(headers)
        # A units row adds its unit in brackets, which the user need not repeat.
        if any(
            fnmatchcase(name, pattern) for name in (header.lower(), header.lower().split(" [")[0])
        )
    ]


def lacking(headers: Sequence[str], options: LogOptions) -> list[str]:
    """The roles that a table must have, or was told to have, and has not."""
    roles = set(missing_roles(headers))
    for role, wanted in options.columns.items():
        if wanted == NO_COLUMN:
            continue
        if named_columns(wanted, headers) or named_columns(wanted.split(",")[0], headers):
            roles.discard("voltage" if role == "cells" else role)
        else:
            roles.add(role)
    return sorted(roles, key=ROLES.index)


def no_table_error(candidates: Sequence[Sequence[str]], options: LogOptions) -> InputError:
    """Explain why none of these would-be headers is one, by the one that comes closest."""
    candidates = [row for row in candidates if sum(map(bool, row)) > 1]
    if not candidates:
        return InputError("it holds no table of time, current and voltage")
    headers = min(candidates, key=lambda row: (len(lacking(row, options)), -len(row)))
    roles = lacking(headers, options)
    shown = ", ".join(repr(header[:40]) for header in headers[:30] if header)
    for role in roles:
        if wanted := options.columns.get(role):
            hint = did_you_mean(wanted, headers)
            return InputError(f"--column {role}: no column '{wanted}' among {shown}{hint}")
    if is_data(headers):
        return InputError(
            "it has no header: name its columns by position, as in "
            "--column time=1 --column current=2 --column voltage=3"
        )
    flags = " ".join(f"--column {role}=HEADER" for role in roles)
    return InputError(f"found no column for {', '.join(roles)} among {shown}: add {flags}")


def is_data(row: Sequence[str]) -> bool:
    return sum(bool(_VALUE.match(cell)) for cell in row) >= 2


def find_heading(rows: Sequence[Sequence[str]], options: LogOptions) -> Heading | None:
    """Find the first row that names time, current and voltage and is no table of settings."""
    found, data_rows = None, 0
    for index, row in enumerate(rows[: MAX_PREAMBLE_ROWS + 1]):
        if len(row) < 3:
            continue
        if _mostly_data(row):
            data_rows += found is not None
            if data_rows == _MAX_SETTINGS_ROWS:
                break
            if found is None and _by_position(options) and not lacking([""] * len(row), options):
                return Heading([f"column {number + 1}" for number in range(len(row))], index)
        elif found is None or (index >= found.first_row and not missing_roles(row)):
            check_columns(len(row))
            heading = _heading(rows, index)
            repeated = found and found.headers == heading.headers
            if not (repeated or lacking(heading.headers, options)):
                found, data_rows = heading, 0
    return found


def _mostly_data(row: Sequence[str]) -> bool:
    return is_data(row) and bool(missing_roles([c for c in row if not _VALUE.match(c)][:64]))


def _by_position(options: LogOptions) -> bool:
    return options.columns.get("time", "").isdecimal()


def _heading(rows: Sequence[Sequence[str]], index: int) -> Heading:
    """The header in this row, with what the rows around it add."""
    headers = [" ".join(cell.split()).strip("\"'") for cell in rows[index]]
    headers[0] = headers[0].lstrip("~#%/\ufeff ") or headers[0]
    below = list(islice((at for at in range(index + 1, len(rows)) if any(rows[at])), 3))
    words = takewhile(lambda at: not is_data(rows[at]), below)
    last = next((at for at in words if _count_units(rows[at])), index)
    units = rows[last] if last > index else []
    if index and len(above := rows[index - 1]) == len(headers) and not is_data(above):
        units = units or (above if _count_units(above) > 1 else [])
        headers = list(map(_qualified, above, headers))
    for column, unit in enumerate(units[: len(headers)]):
        if unit := unit.strip("[]()#~ "):
            headers[column] += f" [{unit}]"
    _add_auxiliary_units(headers, next((rows[at] for at in below if at > last), []))
    return Heading(headers, last + 1)


def _qualified(above: str, header: str) -> str:
    """A header that is split over two rows, where the upper word changes its meaning."""
    both = f"{above.strip()} {header}"
    return both if both.lower().startswith(("step time", "test time")) else header


def _add_auxiliary_units(headers: list[str], first_data: Sequence[str]) -> None:
    """Maccor gives the unit of an auxiliary channel in the column after it."""
    for column in range(1, min(len(headers), len(first_data))):
        if headers[column].lower() == "units" and headers[column - 1].lower().startswith("aux"):
            headers[column - 1] += f" [{first_data[column].strip()}]"


def _count_units(row: Sequence[str]) -> int:
    cells = (cell.strip("#~ ") for cell in row if len(cell) < 20)
    return sum(any(find_unit(quantity, cell) for quantity in UNITS) for cell in cells)
