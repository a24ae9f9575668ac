"""Delimited text, read as a stream."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, repeat

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.limits import MAX_LINE_CHARS, MAX_PREAMBLE_ROWS, MIB
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.table import Chunk, Heading, Table, find_heading, is_data, no_table_error
from socd_drivers.text import decoder

# Bytes of a file, and the share of it that has been read.
Piece = tuple[bytes, float]

_DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
_CUT_OFF = "cut off at the end of the file"
# A quoted field that runs over a few lines.
_BROKEN_FIELD = re.compile(
    r'(?<![^,;\t\n])"(?:[^"\n]|"")*+(?:\n(?:[^"\n]|"")*+){0,5}"(?![^,;\t\n])'
)
# Stands for a line break inside a field, so that line numbers stay right.
_INNER_BREAK = "\x1f"


def read_delimited(pieces: Iterator[Piece], options: LogOptions) -> Table:
    batches = line_batches(pieces)
    head: list[tuple[list[str], float, bool]] = []
    lines: list[str] = []
    for batch in batches:
        head.append(batch)
        lines += batch[0]
        if len(lines) > MAX_PREAMBLE_ROWS or len(head) == 4:
            break
    if not any(map(str.strip, lines)):
        raise InputError("it is empty")
    delimiter, heading = _find_table(lines[: MAX_PREAMBLE_ROWS + 10], options)
    body = lines[heading.first_row :]
    splitter = _Splitter(delimiter, heading, body[:200])
    chunks = (splitter.chunk(*batch) for batch in chain([(body, *head[-1][1:])], batches))
    preamble = "\n".join(line[:200] for line in lines[: heading.first_row])
    name = f"{_DELIMITERS[delimiter]}-separated text"
    return Table(name, heading.headers, chunks, preamble=preamble, delimiter=delimiter)


def line_batches(pieces: Iterator[Piece]) -> Iterator[tuple[list[str], float, bool]]:
    """Whole lines, the progress, and whether the last of them lacks its line break."""
    first = next(pieces, (b"", 1.0))
    decode = decoder(first[0][:4096]).decode
    rest, count = "", 0
    following: Piece | None = first
    while following:
        (data, progress), following = following, next(pieces, None)
        text = rest + decode(data, following is None)
        if not count and len(re.findall("[\x01-\x08\x0e-\x19]", text[:4096])) > 40:
            raise InputError("it is a binary file of an unknown kind: export it as CSV")
        # The other half of a CR LF may be in the next piece.
        held = "\r" if following and text.endswith("\r") else ""
        text = text.removesuffix(held).replace("\r\n", "\n").replace("\r", "\n")
        if '"' in text:
            text = _join_broken_fields(text)
        lines = text.split("\n")
        if max(map(len, lines)) > MAX_LINE_CHARS:
            number = count + [len(line) > MAX_LINE_CHARS for line in lines].index(True) + 1
            raise InputError(
                f"line {number} is over the limit of {MAX_LINE_CHARS // MIB} MiB: is it a log?"
            )
        if "\x00" in text or "\x1a" in text:
            lines = [line.replace("\x00", "").replace("\x1a", "") for line in lines]
        unfinished = following is None and bool(lines[-1].strip())
        rest = "" if unfinished else lines.pop() + held
        count += len(lines)
        yield lines, progress, unfinished


def _join_broken_fields(text: str) -> str:
    if not any(line.count('"') % 2 for line in text.split("\n")):
        return text
    text = _BROKEN_FIELD.sub(lambda field: field[0].replace("\n", _INNER_BREAK), text)
    return "\n".join(
        line.replace(_INNER_BREAK, " ") + "\n" * line.count(_INNER_BREAK)
        for line in text.split("\n")
    )


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # A unit in brackets belongs to the name before it, and a clock to its date.
        pattern = r'"[^"]*"|\S+(?: [(\[]\S*[)\]]|(?<=[-/.]\d\d) \d+:\S+|(?<=[/.]\d{4}) \d+:\S+)?'
        return [field.strip('"') for field in re.findall(pattern, line.lstrip("#%~ "))]
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def _find_table(lines: list[str], options: LogOptions) -> tuple[str, Heading]:
    candidates: list[list[str]] = []
    for delimiter in _DELIMITERS:
        rows = [_split(line, delimiter) for line in lines]
        heading = find_heading(rows, options)
        # Prose has spaces too, so there the data must match the header's width.
        if heading and (delimiter != " " or _fits(rows[heading.first_row :], heading)):
            return delimiter, heading
        # The likeliest header stands just above the first data.
        rows = [row for row in rows if len(row) > 1 and any(row)]
        if delimiter != " ":
            starts = [at for at in range(1, len(rows)) if is_data(rows[at]) > is_data(rows[at - 1])]
            candidates += [rows[at] for start in starts for at in range(max(start - 2, 0), start)]
            candidates += rows[:1]
    raise no_table_error([[cell.strip() for cell in row] for row in candidates], options)


def _fits(rows: Iterable[list[str]], heading: Heading) -> bool:
    return _usual_width(rows) == len(heading.headers)


def _usual_width(rows: Iterable[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if is_data(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


class _Splitter:
    """Splits the lines below the header into columns."""

    def __init__(self, delimiter: str, heading: Heading, sample: list[str]) -> None:
        self._delimiter = delimiter
        self._next_line = heading.first_row + 1
        self._named = len(heading.headers)
        rows = [row for line in sample if is_data(row := _split(line, delimiter))]
        self._usual = _usual_width(rows) or self._named
        self._width = max(self._named, self._usual)
        # Neware nests records below summaries of cycles and steps, by empty leading fields.
        indent = next(at for at, header in enumerate([*heading.headers, "end"]) if header)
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
        fields = self._regular_fields(lines)
        if fields is None:
            fields, kept = [], []
            for number, line in zip(numbers.tolist(), lines, strict=True):
                row = _split(line, self._delimiter)
                if not any(map(str.strip, row)) or line.startswith("#"):
                    continue
                if reason := self._fault(row):
                    skipped.setdefault(reason, []).append(number)
                    continue
                if len(row) < min(self._usual, self._named) and is_data(row):
                    short.append(number)
                fields += (row + [""] * (self._width - len(row)))[: self._width]
                kept.append(number)
            numbers = np.array(kept, dtype=np.int64)
        return Chunk(numbers, lambda index: fields[index :: self._width], progress, skipped, short)

    def _regular_fields(self, lines: list[str]) -> list[str] | None:
        """All fields at once, which is fast, if every line is plain and has the same width."""
        delimiter = self._delimiter
        if delimiter == " " or self._indent:
            return None
        if set(map(str.count, lines, repeat(delimiter))) != {self._width - 1}:
            return None
        text = delimiter.join(lines)
        if '"' in text or "#" in text:
            return None
        fields = text.split(delimiter)
        beyond = (any(fields[index :: self._width]) for index in range(self._named, self._width))
        return None if any(beyond) else fields

    def _fault(self, row: list[str]) -> str | None:
        if any(row[: self._indent]):
            return "a summary of a step or cycle"
        if any(map(str.strip, row[self._named :])):
            return "more fields than the header"
        # Its last field may be torn, and it cannot hold time, current and voltage.
        if len(row) < 3 and is_data(row):
            return "too few fields"
        return None

    def _is_cut_off(self, lines: list[str]) -> bool:
        """Whether the last line has fewer fields than those before, or a shortened last one."""
        *before, last = (_split(line, self._delimiter) for line in lines[-50:])
        endings = [row[-1].strip() for row in before if len(row) == self._usual]
        if len(last) < self._usual or lines[-1].count('"') % 2:
            return True
        ending = last[-1].strip()
        if len(endings) < 2 or len(ending) >= min(map(len, endings)):
            return False
        # A spreadsheet drops trailing zeros, so a shorter number alone proves nothing.
        shapes = {re.sub(r"\d", "0", re.sub(r"^-?\d+", "", field)) for field in endings}
        whole_digits = min(len(re.split("[.,]", field)[0]) for field in endings)
        return (len(shapes) == 1 and shapes != {""}) or (
            len(ending) < whole_digits and shapes != {""}
        )
