"""What every format delivers: named columns, in chunks of rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from socd_drivers.logs.log import Floats, Mask

Column = list[str] | Floats
Lines = NDArray[np.int64]

# Formats that hold numbers as numbers hand over this many values at a time.
CHUNK_VALUES = 500_000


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

    def filled_rows(self, rows: Mask, width: int) -> dict[int, list[str]]:
        """The fields of these rows by their lines, less the rows that are empty."""
        columns = [self.column(index) for index in range(width)] if rows.any() else []
        found = {
            int(self.lines[row]): [" ".join(str(column[row]).split()) for column in columns]
            for row in np.flatnonzero(rows).tolist()
        }
        return {line: cells for line, cells in found.items() if set(cells) - {"", "nan"}}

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


def array_chunks(columns: Sequence[Column]) -> Iterator[Chunk]:
    """Hand over columns that are already in memory."""
    rows = len(columns[0])
    size = max(CHUNK_VALUES // len(columns), 100)
    for start in range(0, rows, size):
        stop = min(start + size, rows)
        pieces = [column[start:stop] for column in columns]
        yield Chunk(np.arange(start, stop) + 1, pieces.__getitem__, stop / rows)
