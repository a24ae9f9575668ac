"""A file that the daemon recorded, as a table with a row for each reading of the current."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import msgspec
import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.delimited import Piece, line_batches
from socd_drivers.logs.log import Floats
from socd_drivers.logs.table import CHUNK_VALUES, Chunk, Table
from socd_drivers.sample import MAX_CELLS

SIGNATURE = re.compile(rb'\{"socd_recording":\s*(\d{1,9})')
VERSION = 1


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


@dataclass(frozen=True, slots=True)
class _Batch:
    # By line.
    samples: dict[int, Row]
    torn: list[int]
    progress: float


# Lax, since a reading may be the string "nan".
decode_row = msgspec.json.Decoder(Row, strict=False).decode


def read_recording(version: int, pieces: Iterator[Piece]) -> Table:
    if version > VERSION:
        raise InputError(f"it is a recording in format {version}, which needs a newer socd")
    batches = _batches(pieces)
    first = next((batch for batch in batches if batch.samples), None)
    if first is None:
        raise InputError("it is a recording with no samples")
    samples = first.samples.values()
    cells = max(sample.first_cell + len(sample.cell_voltages_v) for sample in samples)
    has_pack = any(sample.pack_voltage_v is not None for sample in samples)
    headers = ["time_s", "current_a", "temperature_c", "pack_voltage_v" if has_pack else ""]
    headers += [f"cell_{number + 1}_v" for number in range(cells)]
    return Table("socd recording", headers, _chunks(chain([first], batches), len(headers)))


def _below_header(pieces: Iterator[Piece]) -> Iterator[Piece]:
    """The first line holds the estimator's state, and may be long."""
    for data, progress in pieces:
        if b"\n" in data:
            yield data[data.index(b"\n") :], progress
            yield from pieces


def _batches(pieces: Iterator[Piece]) -> Iterator[_Batch]:
    number = 0
    for lines, progress, _ in line_batches(_below_header(pieces)):
        batch = _Batch({}, [], progress)
        for line in lines:
            number += 1
            try:
                batch.samples[number] = decode_row(line)
            except msgspec.DecodeError:
                batch.torn.extend([number] if line else [])
        yield batch


def _chunks(batches: Iterator[_Batch], width: int) -> Iterator[Chunk]:
    """Each voltage goes to the next row. A temperature holds until there is another."""
    row = np.full(width, np.nan)
    for batch in batches:
        rows = {}
        for number, sample in batch.samples.items():
            start = 4 + sample.first_cell
            if start + len(sample.cell_voltages_v) > width:
                raise InputError(
                    f"line {number} has more cells than the lines before: split it there"
                )
            fresh = np.full(width, np.nan)
            fresh[:4] = sample.time_s, sample.current_a, sample.temperature_c, sample.pack_voltage_v
            fresh[start : start + len(sample.cell_voltages_v)] = sample.cell_voltages_v
            np.copyto(row, fresh, where=~np.isnan(fresh))
            if sample.current_a is not None:
                rows[number] = row.copy()
                row[:2] = row[3:] = np.nan
            if len(rows) * width > CHUNK_VALUES:
                yield _chunk(rows, batch.progress, [])
                rows = {}
        yield _chunk(rows, batch.progress, batch.torn)


def _chunk(rows: dict[int, Floats], progress: float, torn: list[int]) -> Chunk:
    table = np.array(list(rows.values()))
    lines = np.array(list(rows), np.int64)
    return Chunk(lines, lambda index: table[:, index], progress, {"not a whole sample": torn})
