"""A file that the daemon recorded."""

import re
from collections.abc import Iterator

import msgspec

from socd_drivers.errors import InputError
from socd_drivers.logs.formats.delimited import Piece, line_batches
from socd_drivers.logs.samples import Batch, sample_table
from socd_drivers.logs.table import Table
from socd_drivers.sample import MAX_CELLS

SIGNATURE = re.compile(rb'\{"socd_recording":\s*(\d{1,9})')
# Versions differ in the arrays of their snapshot.
VERSION = 4


class Row(msgspec.Struct, array_like=True):
    time_s: float
    current_a: float | None
    temperature_c: float | None
    pack_voltage_v: float | None
    bms_soc: float | None
    max_gap_s: float
    first_cell: int
    cell_voltages_v: list[float | None]
    bms_capacity_ah: float | None = None
    lowest_cell_v: float | None = None
    highest_cell_v: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.first_cell <= MAX_CELLS - len(self.cell_voltages_v):
            raise ValueError("no such cells")


# Lax, since a reading may be the string "nan".
decode_row = msgspec.json.Decoder(Row, strict=False).decode


def read_recording(version: int, pieces: Iterator[Piece]) -> Table:
    if version > VERSION:
        raise InputError(f"it is a recording in format {version}, which needs a newer socd")
    return sample_table("socd recording", _batches(pieces))


def _below_header(pieces: Iterator[Piece]) -> Iterator[Piece]:
    """The first line holds the estimator's state, and may be long."""
    for data, progress in pieces:
        if b"\n" in data:
            yield data[data.index(b"\n") :], progress
            yield from pieces


def _batches(pieces: Iterator[Piece]) -> Iterator[Batch]:
    number = 0
    for lines, progress, _ in line_batches(_below_header(pieces)):
        batch = Batch({}, [], progress)
        for line in lines:
            number += 1
            try:
                batch.samples[number] = decode_row(line)
            except msgspec.DecodeError:
                batch.torn.extend([number] if line else [])
        yield batch
