"""Delimited text, read as a stream."""

import re
from collections.abc import Iterator
from itertools import chain

from socd_drivers.errors import InputError
from socd_drivers.files import MIB
from socd_drivers.logs.formats.header_row import HeaderRow, find_header_row
from socd_drivers.logs.formats.splitter import Splitter, split_line, usual_width
from socd_drivers.logs.headers.required import is_data, no_table_error
from socd_drivers.logs.limits import MAX_LINE_CHARS, MAX_PREAMBLE_ROWS
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.table import Table
from socd_drivers.text import decoder

# Bytes of a file, and the share of it that has been read.
Piece = tuple[bytes, float]

_DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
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
        if len(lines) > MAX_PREAMBLE_ROWS or sum(map(len, lines)) > 2 * MAX_LINE_CHARS:
            break
    if not any(map(str.strip, lines)):
        raise InputError("it is empty")
    delimiter, header_row = _find_table(lines[: MAX_PREAMBLE_ROWS + 10], options)
    body = lines[header_row.first_row :]
    splitter = Splitter(delimiter, header_row, body[:200])
    chunks = (splitter.chunk(*batch) for batch in chain([(body, *head[-1][1:])], batches))
    preamble = "\n".join(line[:200] for line in lines[: header_row.first_row])
    name = f"{_DELIMITERS[delimiter]}-separated text"
    return Table(name, header_row.headers, chunks, preamble=preamble, delimiter=delimiter)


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


def _find_table(lines: list[str], options: LogOptions) -> tuple[str, HeaderRow]:
    candidates: list[list[str]] = []
    has_data = False
    for delimiter in _DELIMITERS:
        rows = [split_line(line, delimiter) for line in lines]
        header_row = find_header_row(rows, options)
        # Prose has spaces too, so there the data must match the header's width.
        if header_row and (
            delimiter != " " or usual_width(rows[header_row.first_row :]) == len(header_row.headers)
        ):
            return delimiter, header_row
        if delimiter != " ":
            has_data |= sum(map(is_data, rows[:MAX_PREAMBLE_ROWS])) > 10
            rows = [row for row in rows if len(row) > 1 and any(row)]
            # The likeliest header stands just above the first data, and is about as wide.
            starts = [at for at in range(1, len(rows)) if is_data(rows[at]) > is_data(rows[at - 1])]
            above = [rows[at] for start in starts for at in range(max(start - 2, 0), start)]
            width = usual_width(rows)
            candidates += [row for row in above + rows[:1] if 2 * len(row) > width]
            candidates += rows[starts[0] : starts[0] + 1] if starts and not candidates else []
    if len(lines) > MAX_PREAMBLE_ROWS + 1 and not has_data:
        raise InputError(
            f"it has no header within the limit of {MAX_PREAMBLE_ROWS:,} lines: "
            "if it is a log, delete the lines above its table"
        )
    raise no_table_error([[cell.strip() for cell in row] for row in candidates], options)
