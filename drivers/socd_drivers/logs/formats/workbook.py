"""Excel and OpenDocument workbooks, with the data on any sheet."""

import pickle
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, partial
from io import BytesIO
from typing import Any
from zipfile import BadZipFile, ZipFile
from zlib import error as ZlibError

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.extras import require_extra
from socd_drivers.logs.formats import unpack_workbook
from socd_drivers.logs.formats.header_row import find_header_row
from socd_drivers.logs.headers.required import is_data, no_table_error
from socd_drivers.logs.limits import MAX_PREAMBLE_ROWS, check_columns, check_unpacked
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.table import CHUNK_VALUES, Chunk, Column, Table

# A sheet is held as a full rectangle, however few of its cells are filled.
_BYTES_PER_CELL = 8
_DIMENSION = re.compile(rb'<dimension ref="(?:[A-Z]+\d+:)?([A-Z]{1,3})(\d{1,7})"')
_SUMMARY_SHEET = re.compile("statis|summary|^step|^cycle|info", re.IGNORECASE)
# Excel shows a duration of a day or more as a date counted from here.
_DAY_ZERO = datetime(1899, 12, 31)
_HEAD_ROWS = MAX_PREAMBLE_ROWS + 10
# A number of rows, and those rows pickled, which is far smaller than their objects.
_Batch = tuple[int, bytes]


def read_workbook(data: bytes, options: LogOptions) -> list[Table]:
    require_extra("python_calamine", "workbooks", "reading a workbook")
    found: list[tuple[int, Table]] = []
    candidates: list[list[str]] = []
    for name, batches in _sheets(data).items():
        head = [list(map(_text, row)) for row in pickle.loads(batches[0][1])[:_HEAD_ROWS]]
        header_row = find_header_row(head, options)
        if header_row is None:
            candidates += [row for row in head if not is_data(row)][:20] or head[:1]
        else:
            rows = sum(count for count, _ in batches) - header_row.first_row
            chunks = _chunks(batches, header_row.first_row)
            found.append((rows, Table("workbook", header_row.headers, chunks, name)))
    if not found:
        raise no_table_error(candidates, options)
    found = [(rows, table) for rows, table in found if rows] or found
    if options.part:
        return [table for _, table in found]
    # Sheets of statistics name time, current and voltage too. They are shorter than the data,
    # and sheets that continue the data have its header.
    headers = list(filter(None, max(found, key=lambda item: item[0])[1].headers))
    tables = [table for _, table in found if list(filter(None, table.headers)) == headers]
    others = (table.name for _, table in found if table not in tables)
    passed_over = tuple(name for name in others if not _SUMMARY_SHEET.search(name))
    return [replace(table, passed_over=passed_over) for table in tables]


def _sheets(data: bytes) -> dict[str, list[_Batch]]:
    command = [
        sys.executable,
        "-P",
        unpack_workbook.__file__,
        str(_HEAD_ROWS),
        str(CHUNK_VALUES // 4),
    ]
    done = subprocess.run(command, input=data, capture_output=True)
    if done.returncode == unpack_workbook.DAMAGED:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"it cannot be read as a workbook ({cause}): export it as CSV")
    if done.returncode:
        raise InputError(
            "there is too little memory for this workbook, which needs up to 90 bytes a cell: "
            "export it as CSV, which may have any length"
        )
    sheets: dict[str, list[_Batch]] = {}
    stream = BytesIO(done.stdout)
    while stream.tell() < len(done.stdout):
        if isinstance(item := pickle.load(stream), str):
            batches = sheets[item] = []
        else:
            batches.append(item)
    return sheets


def _chunks(batches: list[_Batch], first_row: int) -> Iterator[Chunk]:
    total, done = sum(count for count, _ in batches), 0
    for count, pickled in batches:
        rows = pickle.loads(pickled)[max(first_row - done, 0) :]
        done += count
        columns = list(zip(*rows, strict=True))
        column = cache(partial(lambda cells, index: _column(cells[index]), columns))
        yield Chunk(np.arange(done - len(rows), done) + 1, column, done / total)


def check_archive(data: bytes) -> list[str]:
    """The names in a zip archive that is within the limits."""
    try:
        with ZipFile(BytesIO(data)) as archive:
            members = archive.infolist()
            check_unpacked(sum(item.file_size for item in members))
            for item in members:
                with archive.open(item) as member:
                    corner = _DIMENSION.search(member.read(4096))
                if corner:
                    letters = enumerate(reversed(corner[1]))
                    columns = sum((letter - ord("A") + 1) * 26**place for place, letter in letters)
                    check_columns(columns)
                    check_unpacked(columns * int(corner[2]) * _BYTES_PER_CELL)
    except (BadZipFile, EOFError, RuntimeError, ValueError, ZlibError) as error:
        raise InputError(f"it is a damaged workbook ({error}): save it again") from error
    return [item.filename for item in members]


def _column(cells: tuple[Any, ...]) -> Column:
    texts = [cell for cell in cells if type(cell) not in (float, int)]
    # Words and empty cells do not make a column of numbers into one of text.
    if len(texts) < len(cells) and not any(re.search(r"\d", str(cell)) for cell in texts):
        return np.array([cell if type(cell) in (float, int) else np.nan for cell in cells], float)
    # With an exponent, a number is the same under either decimal mark.
    return [f"{cell:.16e}" if isinstance(cell, float) else _text(cell) for cell in cells]


def _text(cell: Any) -> str:
    if isinstance(cell, datetime) and cell.year <= 1900:
        cell = cell - _DAY_ZERO
    if isinstance(cell, timedelta):
        return f"0:00:{cell.total_seconds():.6f}"
    return str(cell)
