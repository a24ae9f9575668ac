"""Samples as a table, with a row for each reading of the current."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Protocol

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.log import Floats
from socd_drivers.logs.table import CHUNK_VALUES, Chunk, Table

_HEADERS = ("time_s", "current_a", "pack_voltage_v", "temperature_c", "bms_soc [fraction]")
# These change slowly, so they hold until there is another reading.
_SLOW = slice(3, 5)
# A BMS may send its cells in turns, so this many samples show which readings there are.
_FIRST_SAMPLES = 2000


class Readings(Protocol):
    """A `Sample`, or a recording's row."""

    @property
    def time_s(self) -> float: ...
    @property
    def current_a(self) -> float | None: ...
    @property
    def pack_voltage_v(self) -> float | None: ...
    @property
    def temperature_c(self) -> float | None: ...
    @property
    def bms_soc(self) -> float | None: ...
    @property
    def first_cell(self) -> int: ...
    @property
    def cell_voltages_v(self) -> Sequence[Any] | Floats: ...


@dataclass(frozen=True, slots=True)
class Batch:
    # By line, or by their place among the samples.
    samples: dict[int, Readings]
    torn: list[int]
    progress: float


def sample_table(name: str, batches: Iterator[Batch]) -> Table:
    head: list[Batch] = []
    samples: list[Readings] = []
    while len(samples) < _FIRST_SAMPLES and (batch := next(batches, None)):
        head.append(batch)
        samples += batch.samples.values()
    if not samples:
        raise InputError(f"it is a {name} with no samples")
    cells = max(sample.first_cell + len(sample.cell_voltages_v) for sample in samples)
    headers = [*_HEADERS, *(f"cell_{number + 1}_v" for number in range(cells))]
    if all(sample.pack_voltage_v is None for sample in samples):
        headers[2] = ""
    return Table(name, headers, _chunks(chain(head, batches), len(headers)))


def _chunks(batches: Iterator[Batch], width: int) -> Iterator[Chunk]:
    """Each voltage goes to the next row."""
    row = np.full(width, np.nan)
    rows: dict[int, Floats] = {}
    torn: list[int] = []
    for batch in batches:
        torn += batch.torn
        for number, sample in batch.samples.items():
            start = len(_HEADERS) + sample.first_cell
            if start + len(sample.cell_voltages_v) > width:
                raise InputError(f"line {number} has more cells than those before: split it there")
            fresh = np.full(width, np.nan)
            fresh[:3] = sample.time_s, sample.current_a, sample.pack_voltage_v
            fresh[_SLOW] = sample.temperature_c, sample.bms_soc
            fresh[start : start + len(sample.cell_voltages_v)] = sample.cell_voltages_v
            np.copyto(row, fresh, where=~np.isnan(fresh))
            if sample.current_a is not None:
                rows[number] = row.copy()
                row[: _SLOW.start] = row[_SLOW.stop :] = np.nan
            if len(rows) * width > CHUNK_VALUES / 4:
                yield _chunk(rows, batch.progress, torn)
                rows, torn = {}, []
    yield _chunk(rows, 1.0, torn)


def _chunk(rows: dict[int, Floats], progress: float, torn: list[int]) -> Chunk:
    table = np.array(list(rows.values()))
    lines = np.array(list(rows), np.int64)
    return Chunk(lines, lambda index: table[:, index], progress, {"not a whole sample": torn})
