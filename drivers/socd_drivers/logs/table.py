"""What every format delivers: named columns, in chunks of rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from socd_drivers.errors import InputError
from socd_drivers.logs.headers import meanings, missing_roles
from socd_drivers.logs.log import Floats, Mask
from socd_drivers.logs.options import NO_COLUMN, ROLES, LogOptions
from socd_drivers.text import did_you_mean

Column = list[str] | Floats
Lines = NDArray[np.int64]

# Formats that hold numbers as numbers hand over this many values at a time.
CHUNK_VALUES = 500_000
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
    # Rows by columns, for text whose every field is a plain number. It saves parsing them singly.
    numbers: Floats | None = None

    def only(self, rows: Mask) -> "Chunk":
        def column(index: int) -> Column:
            values = self.column(index)
            return list(compress(values, rows)) if isinstance(values, list) else values[rows]

        return replace(self, lines=self.lines[rows], column=column, numbers=None)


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
        if any(fnmatchcase(name, pattern) for name in _short_names(header.lower()))
    ]


def has_columns(wanted: str, headers: Sequence[str]) -> bool:
    """Whether a user's header is there, or the first of a list of them."""
    return bool(named_columns(wanted, headers) or named_columns(wanted.split(",")[0], headers))


def _short_names(header: str) -> tuple[str, ...]:
    """Other rows add a unit after a header and a device before it. Users need repeat neither."""
    name = header.rsplit(" [", 1)[0] if header.endswith("]") else header
    return header, name, name.rpartition(": ")[2]


def is_long(headers: Sequence[str], options: LogOptions) -> bool:
    """Whether each row holds one value, and says in another column what it is."""
    if options.columns.keys() >= {"name", "value"}:
        return True
    roles = {role for header in headers for role in meanings(header)}.union(options.columns)
    missing = missing_roles(headers, roles & {"time"})
    return roles >= {"name", "value"} and missing == ["current", "voltage"]


def lacking(headers: Sequence[str], options: LogOptions) -> list[str]:
    """The roles that a table must have, or was told to have, and has not."""
    named = {role: wanted for role, wanted in options.columns.items() if wanted != NO_COLUMN}
    given = list(named)
    if is_long(headers, options):
        # Its readings are named in its rows.
        named = {role: named[role] for role in ("time", "name", "value") if role in named}
        given += ["current", "voltage"]
    absent = {role for role, wanted in named.items() if not has_columns(wanted, headers)}
    return sorted(absent.union(missing_roles(headers, given)), key=ROLES.index)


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
    if mostly_data(headers):
        return InputError(
            "it has no header: name its columns by position, as in "
            "--column time=1 --column current=2 --column voltage=3"
        )
    flags = " ".join(f"--column {role}=HEADER" for role in roles)
    return InputError(f"found no column for {', '.join(roles)} among {shown}: add {flags}")


def is_data(row: Sequence[str]) -> bool:
    return sum(bool(_VALUE.match(cell)) for cell in row) >= 2


def mostly_data(row: Sequence[str]) -> bool:
    return is_data(row) and bool(missing_roles([c for c in row if not _VALUE.match(c)][:64]))
