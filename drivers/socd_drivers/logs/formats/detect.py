"""Tell a file's format by its content, and open its tables."""

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from gzip import BadGzipFile, GzipFile
from io import BufferedReader, BytesIO
from itertools import chain
from pathlib import Path

from socd_drivers.errors import InputError
from socd_drivers.logs.formats.delimited import Piece, read_delimited
from socd_drivers.logs.formats.neware import read_neware
from socd_drivers.logs.formats.parquet import read_parquet
from socd_drivers.logs.formats.workbook import check_archive, read_workbook
from socd_drivers.logs.limits import GZIP_RATIO_FROM_BYTES, MAX_GZIP_RATIO, check_unpacked
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.recording import SIGNATURE, read_recording
from socd_drivers.logs.table import Table
from socd_drivers.text import did_you_mean

# Columns and units are judged by the first piece.
PIECE_BYTES = 2**19

_GZIP = b"\x1f\x8b"
_MATLAB = re.compile(rb"MATLAB.{118}(?:\x00[\x01\x02]IM|[\x01\x02]\x00MI)", re.DOTALL)
_EXPORT = "export it as text or as a workbook"
_UNREADABLE = {
    b"BIO-LOGIC MODULAR": f"BioLogic's binary format: {_EXPORT}",
    b"\x00\x01\x00\x00Standard Jet": f"an Arbin or Access database: {_EXPORT}",
    b"SQLite format": f"a database: {_EXPORT}",
    b"\x89HDF": "an HDF5 file: export it as CSV",
    b"BZh": "packed with bzip2: unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz: unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd: unpack it, or use gzip",
}
# The maker is only reported. It changes nothing in how a table is read.
_MAKERS = {
    "Digatron": r"prog time|whaccu",
    "Maccor": r"dpt time|today's date",
    "Basytec": r"basytec|t-step\[",
    "Novonix": r"novonix|run time \(h\).*step position",
    "BioLogic": r"[bte][tc]-lab|ecell/v|ewe/v",
    "Battery Data Format": r"test_time_second|test time / s",
    "Arbin": r"data[ _]point.*test[ _]time|test_time.*step_index",
    "Neware": r"neware|datapoint.*(?:cumulative|total) time|record (?:id|number|index)",
}


@contextmanager
def open_tables(path: Path, options: LogOptions) -> Iterator[tuple[str, list[Table]]]:
    """The format's name, and each table that holds a log."""
    with path.open("rb") as file:
        yield _tables(file, options)


def _tables(file: BufferedReader, options: LogOptions) -> tuple[str, list[Table]]:
    packed = file.peek(2).startswith(_GZIP)
    pieces = _pieces(file, packed)
    first = next(pieces, (b"", 1.0))
    head, pieces = first[0], chain([first], pieces)
    for magic, what in _UNREADABLE.items():
        if head.startswith(magic):
            raise InputError(f"it is {what}")
    if _MATLAB.match(head):
        # SciPy takes a quarter of a second to import.
        from socd_drivers.logs.formats.matlab import read_matlab

        tables = read_matlab(_whole(pieces), options)
    elif head.startswith(b"NEWARE20"):
        tables = [read_neware(_whole(pieces), ".nda")]
    elif head.startswith(b"PK\x03\x04"):
        tables = _unzipped(_whole(pieces), options)
    elif head.startswith(b"\xd0\xcf\x11\xe0"):
        tables = read_workbook(_whole(pieces), options)
    elif head.startswith(b"PAR1"):
        in_place = file.seekable() and not packed
        tables = [read_parquet(file if in_place else BytesIO(_whole(pieces)), options)]
    elif recording := SIGNATURE.match(head):
        tables = [read_recording(int(recording[1]), pieces)]
    else:
        tables = [read_delimited(pieces, options)]
    if options.part:
        tables = _pick(tables, options.part)
    return _describe(tables[0]) + (", gzip" if packed else ""), tables


def _unzipped(data: bytes, options: LogOptions) -> list[Table]:
    names = check_archive(data)
    if any(name.endswith(".ndc") for name in names):
        return [read_neware(data, ".ndax")]
    if not any(name.startswith(("xl/", "content.xml")) for name in names):
        raise InputError("it is a zip archive: unpack it, and give the log inside")
    return read_workbook(data, options)


def _pieces(file: BufferedReader, packed: bool) -> Iterator[Piece]:
    size = os.fstat(file.fileno()).st_size
    source = GzipFile(fileobj=file) if packed else file
    unpacked = 0
    try:
        while data := source.read(PIECE_BYTES):
            unpacked += len(data)
            position = file.tell() if size else 0
            if size and unpacked > max(GZIP_RATIO_FROM_BYTES, MAX_GZIP_RATIO * position):
                raise InputError(
                    f"it unpacks to over {MAX_GZIP_RATIO} times its size, which is the limit: "
                    "if it is a log, unpack it first"
                )
            yield data, position / size if size else 0.0
    except (EOFError, BadGzipFile, zlib.error) as error:
        raise InputError(
            f"its gzip data are damaged ({error}): zcat may recover the rows before the damage"
        ) from error


def _whole(pieces: Iterator[Piece]) -> bytes:
    whole = BytesIO()
    for data, _ in pieces:
        whole.write(data)
        check_unpacked(whole.tell())
    return whole.getvalue()


def _pick(tables: list[Table], part: str) -> list[Table]:
    """The tables at or below `part`, which may leave out the outer structs."""
    pattern = rf"(?:.*\.)?{re.escape(part)}(?:[.(].*)?"
    if picked := [table for table in tables if re.fullmatch(pattern, table.name, re.IGNORECASE)]:
        return picked
    names = [table.name for table in tables if table.name]
    if not names:
        raise InputError("it has no parts: leave out --part")
    raise InputError(f"no part '{part}' among {', '.join(names[:12])}{did_you_mean(part, names)}")


def _describe(table: Table) -> str:
    text = f"{table.preamble}\n{' '.join(table.headers)}".lower()
    maker = next((name for name, pattern in _MAKERS.items() if re.search(pattern, text)), None)
    return f"{maker}, {table.format}" if maker else table.format
