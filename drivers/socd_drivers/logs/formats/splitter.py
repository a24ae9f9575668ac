"""Split lines of delimited text into columns, and set aside those that do not fit."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import repeat

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.formats.header_row import HeaderRow
from socd_drivers.logs.headers.required import is_data
from socd_drivers.logs.log import Floats
from socd_drivers.logs.table import Chunk

TOO_MANY = "more fields than the header"
TOO_FEW = "too few fields"
_CUT_OFF = "cut off at the end of the file"
# A spreadsheet's errors, such as #N/A, are no comments.
_COMMENT = re.compile("#(?!N/A|[A-Z/0]+[!?])")
# A unit in brackets belongs to the name before it, and a clock to its date.
_SPACED_FIELD = re.compile(
    r'"[^"]*"|\S+(?: [(\[]\S*[)\]]|(?<=[-/.]\d\d) \d+:\S+|(?<=[/.]\d{4}) \d+:\S+)?'
)


def split_line(line: str, delimiter: str) -> list[str]:
    """A line's fields."""
    if delimiter == " ":
        return [field.strip('"') for field in _SPACED_FIELD.findall(line.lstrip("#%~ "))]
    # A spreadsheet that expects semicolons saves a line with commas as one cell among empty ones.
    if delimiter == ",":
        line = line.rstrip(";")
    if '"' not in line:
        return line.split(delimiter)
    try:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)
    return fields[0].split(delimiter) if len(fields) == 1 and line.endswith('"') else fields


def usual_width(rows: Iterable[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if is_data(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _has(row: list[str], number: int) -> bool:
    """Whether the field with this number, from 1, is filled."""
    return len(row) >= number and bool(row[number - 1].strip())


class Splitter:
    """Splits the lines below the header into columns."""

    def __init__(self, delimiter: str, header_row: HeaderRow, sample: list[str]) -> None:
        self._delimiter = delimiter
        self._next_line = header_row.first_row + 1
        self._named = len(header_row.headers)
        rows = [row for line in sample if is_data(row := split_line(line, delimiter))]
        self._usual = usual_width(rows) or self._named
        self._width = max(self._named, self._usual)
        self._previous: list[str] = []
        self._may_be_numbers = delimiter != " " and self._named == self._usual
        # Neware nests records below summaries of cycles and steps, by empty leading fields.
        indent = next(at for at, header in enumerate([*header_row.headers, "end"]) if header)
        nested = sum(not any(row[:indent]) for row in rows) > len(rows) / 2
        self._indent = indent if nested else 0
        if sum(any(map(str.strip, row[self._named :])) for row in rows) > len(rows) / 2:
            raise InputError(
                f"its header has {self._named} fields, but the rows below have {self._usual}: "
                "name every column, and if numbers have decimal commas, save it with semicolons"
            )

    def chunk(self, lines: list[str], progress: float, unfinished: bool) -> Chunk:
        numbers = np.arange(len(lines)) + self._next_line
        self._next_line += len(lines)
        skipped: dict[str, list[int]] = {}
        short: list[int] = []
        if unfinished and lines and self._is_cut_off(lines):
            skipped[_CUT_OFF] = [int(numbers[-1])]
            lines, numbers = lines[:-1], numbers[:-1]
        if (table := self._plain_numbers(lines)) is not None:
            texts = cache(lambda: self._delimiter.join(lines).split(self._delimiter))
            return Chunk(
                numbers, lambda at: texts()[at :: self._width], progress, skipped, [], table
            )
        fields = self._regular_fields(lines)
        if fields is None:
            fields, kept = [], []
            for number, line in zip(numbers.tolist(), lines, strict=True):
                row = split_line(line, self._delimiter)
                if not any(map(str.strip, row)) or _COMMENT.match(line):
                    continue
                is_short = len(row) < min(self._usual, self._named) and is_data(row)
                reason, self._previous = self._fault(row, is_short), row
                if reason:
                    skipped.setdefault(reason, []).append(number)
                    continue
                if is_short:
                    short.append(number)
                fields += (row + [""] * (self._width - len(row)))[: self._width]
                kept.append(number)
            numbers = np.array(kept, dtype=np.int64)
        return Chunk(numbers, lambda index: fields[index :: self._width], progress, skipped, short)

    def _plain_numbers(self, lines: list[str]) -> Floats | None:
        """The fastest way, if every line is as many numbers as there are headers."""
        if not (self._may_be_numbers and lines and lines[0]):
            return None
        try:
            table = np.loadtxt(lines, delimiter=self._delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return table if table.shape == (len(lines), self._width) else None

    def _regular_fields(self, lines: list[str]) -> list[str] | None:
        """All fields at once, which is fast, if every line is plain and has the same width."""
        delimiter = self._delimiter
        if delimiter == " " or self._indent:
            return None
        if set(map(str.count, lines, repeat(delimiter))) != {self._width - 1}:
            return None
        text = delimiter.join(lines)
        if '"' in text or "#" in text or (delimiter == "," and ";" in text):
            return None
        fields = text.split(delimiter)
        beyond = (any(fields[index :: self._width]) for index in range(self._named, self._width))
        return None if any(beyond) else fields

    def _fault(self, row: list[str], is_short: bool) -> str | None:
        if any(row[: self._indent]):
            return "a summary of a step or cycle"
        if any(map(str.strip, row[self._named :])):
            return TOO_MANY
        # A decimal comma moves the fields on, and may push only an empty one over the edge.
        grew = 0 < len(self._previous) < len(row) and len(row) > self._width
        if grew and _has(row, self._named) and not _has(self._previous, self._named):
            return TOO_MANY
        # Alone, a short row may have lost any field. A run of them has no last reading.
        torn = is_short and _has(self._previous, self._usual)
        if torn or (len(row) < min(self._named, 3) and is_data(row)):
            return TOO_FEW
        return None

    def _is_cut_off(self, lines: list[str]) -> bool:
        """Whether the last line has fewer fields than those before, or a shortened last one."""
        *before, last = (split_line(line, self._delimiter) for line in lines[-50:])
        endings = [row[-1].strip() for row in before if len(row) == self._usual]
        if len(last) < self._usual or lines[-1].count('"') % 2:
            return True
        ending = last[-1].strip()
        if len(endings) < 10 or len(ending) >= min(map(len, endings)):
            return False
        # A spreadsheet drops trailing zeros, so a shorter number alone proves nothing.
        shapes = {re.sub(r"\d", "0", re.sub(r"^-?\d+", "", field)) for field in endings}
        if len(shapes) == 1 and shapes != {""}:
            return True
        whole = re.split("[.,]", endings[-1])[0]
        return whole.startswith(ending) and whole != ending
