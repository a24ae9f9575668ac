"""Parquet files, read a batch at a time."""

from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.extras import require_extra
from socd_drivers.logs.headers.required import lacking, no_table_error
from socd_drivers.logs.limits import check_columns, check_unpacked
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.table import CHUNK_VALUES, Chunk, Column, Table

_DAMAGED = "it is a damaged Parquet file ({}): export it again"


def read_parquet(file: IO[bytes], options: LogOptions) -> Table:
    require_extra("pyarrow", "parquet", "reading Parquet")
    from pyarrow import ArrowException, parquet, types

    try:
        source = parquet.ParquetFile(file)
    except (ArrowException, OSError) as error:
        raise InputError(_DAMAGED.format(error)) from error
    for group in range(source.num_row_groups):
        check_unpacked(source.metadata.row_group(group).total_byte_size)
    # Some types carry their unit, and the header passes it on.
    headers = [
        f"{field.name} [s]" if types.is_duration(field.type) else field.name
        for field in source.schema_arrow
    ]
    check_columns(len(headers))
    if lacking(headers, options):
        raise no_table_error([headers], options)
    return Table("Parquet file", headers, _chunks(source, max(CHUNK_VALUES // len(headers), 100)))


def _chunks(source: Any, size: int) -> Iterator[Chunk]:
    from pyarrow import ArrowException

    done = 0
    try:
        for batch in source.iter_batches(size):
            lines = np.arange(len(batch)) + done + 1
            done += len(batch)
            yield Chunk(lines, partial(_column, batch), done / source.metadata.num_rows)
    except (ArrowException, OSError) as error:
        raise InputError(_DAMAGED.format(error)) from error


def _column(batch: Any, index: int) -> Column:
    values = batch.column(index).to_numpy(zero_copy_only=False)
    if values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "s"), float)
    if values.dtype.kind in "biuf":
        return np.asarray(values, float)
    return ["" if value is None else str(value) for value in values]
