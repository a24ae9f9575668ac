"""Excel and OpenDocument workbooks, with the data on any sheet."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from io import BytesIO
from typing import Any
from zipfile import BadZipFile, ZipFile
from zlib import error as ZlibError

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.extras import require_extra
from socd_drivers.logs.heading import find_heading
from socd_drivers.logs.limits import MAX_PREAMBLE_ROWS, check_columns, check_unpacked
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.table import (
    Column,
    Table,
    array_chunks,
    is_data,
    no_table_error,
)

# A sheet is held as a full rectangle, however few of its cells are filled.
_BYTES_PER_CELL = 8
_DIMENSION = re.compile(rb'<dimension ref="(?:[A-Z]+\d+:)?([A-Z]{1,3})(\d{1,7})"')
_SUMMARY_SHEET = re.compile("statis|summary|^step|^cycle|info", re.IGNORECASE)
# Excel shows a duration of a day or more as a date counted from here.
_DAY_ZERO = datetime(1899, 12, 31)


def read_workbook(data: bytes, options: LogOptions) -> list[Table]:
    if data.startswith(b"PK"):
        _check_archive(data)
    require_extra("python_calamine", "workbooks", "reading a workbook")
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        book = CalamineWorkbook.from_filelike(BytesIO(data))
        sheets = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
    except CalamineError as error:
        raise InputError(f"it cannot be read as a workbook ({error}): export it as CSV") from error
    found: list[tuple[int, Table]] = []
    candidates: list[list[str]] = []
    for name, rows in sheets.items():
        head = [list(map(_text, row)) for row in rows[: MAX_PREAMBLE_ROWS + 10]]
        heading = find_heading(head, options)
        if heading is None:
            candidates += [row for row in head if not is_data(row)][:20] or head[:1]
        elif body := rows[heading.first_row :]:
            columns = [_column(cells) for cells in zip(*body, strict=True)]
            chunks = array_chunks(columns, heading.first_row + 1)
            found.append((len(body), Table("workbook", heading.headers, chunks, name)))
    if not found:
        raise no_table_error(candidates, options)
    if options.part:
        return [table for _, table in found]
    # Sheets of statistics name time, current and voltage too. They are shorter than the data,
    # and sheets that continue the data have its header.
    headers = list(filter(None, max(found, key=lambda item: item[0])[1].headers))
    tables = [table for _, table in found if list(filter(None, table.headers)) == headers]
    others = (table.name for _, table in found if table not in tables)
    passed_over = tuple(name for name in others if not _SUMMARY_SHEET.search(name))
    return [replace(table, passed_over=passed_over) for table in tables]


def _check_archive(data: bytes) -> None:
    try:
        with ZipFile(BytesIO(data)) as archive:
            members = archive.infolist()
            if not any(item.filename.startswith(("xl/", "content.xml")) for item in members):
                raise InputError("it is a zip archive: unpack it, and give the log inside")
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
