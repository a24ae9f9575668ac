"""MATLAB files: every struct whose fields make a log is a table."""

import struct
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np
from scipy.io import loadmat

from socd_drivers.errors import InputError
from socd_drivers.extras import require_extra
from socd_drivers.logs.formats.scratch import as_file
from socd_drivers.logs.headers.required import lacking, no_table_error
from socd_drivers.logs.limits import check_columns, check_unpacked
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.table import Column, Table, array_chunks

_HEADER_BYTES = 128
_COMPRESSED = 15


def read_matlab(data: bytes, options: LogOptions) -> list[Table]:
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = _load_hdf5(data) if data.startswith(b"MATLAB 7.3") else _load(data)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries raise all kinds for a damaged file.
        raise InputError(f"it is a damaged MATLAB file ({error}): save it again") from error
    found = [
        (name, columns) for name, fields in _structs("", variables) if (columns := _columns(fields))
    ]
    if not found:
        raise InputError(
            "it holds no struct of vectors: turn a MATLAB table into one with "
            "table2struct(T, 'ToScalar', true), or export it as CSV"
        )
    tables = [
        Table("MATLAB file", list(columns), array_chunks(list(columns.values())), name)
        for name, columns in found
        if not lacking(list(columns), options)
    ]
    if not tables:
        raise no_table_error([list(columns) for _, columns in found], options)
    return tables


def _load(data: bytes) -> Any:
    check_unpacked(_unpacked_size(data))
    return loadmat(BytesIO(data), simplify_cells=True)


def _load_hdf5(data: bytes) -> Any:
    require_extra("pymatreader", "matlab", "reading a MATLAB 7.3 file")
    import h5py
    from pymatreader import read_mat

    with as_file(data, ".mat") as path:
        sizes: list[int] = []
        with h5py.File(path) as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        check_unpacked(sum(sizes))
        return _as_scipy_gives(read_mat(path))


def _as_scipy_gives(value: Any) -> Any:
    """An array of structs comes as one struct of lists, and a struct's fields in any order."""
    if isinstance(value, list):
        return list(map(_as_scipy_gives, value))
    if not isinstance(value, dict):
        return value
    fields = {key: _as_scipy_gives(value[key]) for key in sorted(value)}
    lengths = {len(item) if isinstance(item, list) else 0 for item in fields.values()}
    if len(lengths) != 1 or lengths == {0}:
        return fields
    return [dict(zip(fields, items, strict=True)) for items in zip(*fields.values(), strict=True)]


def _unpacked_size(data: bytes) -> int:
    """Add up the sizes that the variables declare, without unpacking them."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    at, total = _HEADER_BYTES, 0
    while at + tag.size <= len(data):
        kind, size = tag.unpack_from(data, at)
        at += tag.size
        if kind == _COMPRESSED:
            total += tag.unpack(zlib.decompressobj().decompress(data[at : at + 4096], tag.size))[1]
        at += size
    return total


def _structs(name: str, value: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(value, dict):
        fields = {key: item for key, item in value.items() if not key.startswith("__")}
        yield name, fields
        for key, item in fields.items():
            yield from _structs(f"{name}.{key}" if name else key, item)
    elif isinstance(value, list):
        if _are_records(value):
            yield name, {key: np.array([item[key] for item in value]) for key in value[0]}
            return
        for index, item in enumerate(value, 1):
            yield from _structs(f"{name}({index})", item)


def _are_records(items: list[Any]) -> bool:
    """Whether this is a struct array with one element for each row."""
    return bool(items) and all(
        isinstance(item, dict)
        and item.keys() == items[0].keys()
        and all(map(np.isscalar, item.values()))
        for item in items
    )


def _columns(fields: dict[str, Any]) -> dict[str, Column]:
    """The fields that have the commonest length. A matrix gives numbered columns."""
    arrays = {
        key: item for key, item in fields.items() if isinstance(item, np.ndarray) and item.size
    }
    lengths = Counter(max(array.shape) for array in arrays.values() if array.ndim in (1, 2))
    rows = max(lengths, key=lambda length: (lengths[length], length), default=0)
    columns: dict[str, Column] = {}
    for key, array in arrays.items():
        numeric = array.dtype.kind in "biuf"
        if array.shape == (rows,) and array.dtype.kind != "c":
            columns[key] = array.astype(float) if numeric else list(map(str, array))
        elif array.ndim == 2 and rows in array.shape and numeric:
            matrix = array.T if array.shape[0] == rows else array
            check_columns(len(columns) + len(matrix))
            columns |= {f"{key} {n}": values.astype(float) for n, values in enumerate(matrix, 1)}
    return columns
