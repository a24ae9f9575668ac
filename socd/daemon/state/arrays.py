"""An estimator's snapshot in the form that state files and recordings store."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

Snapshot = dict[str, NDArray[Any]]


class StoredArray(msgspec.Struct, frozen=True):
    """Raw values in C order. `dtype` includes the byte order, as in `<f8`."""

    dtype: str
    shape: tuple[int, ...]
    data: bytes


def store_snapshot(snapshot: Snapshot) -> dict[str, StoredArray]:
    return {
        name: StoredArray(array.dtype.str, array.shape, array.tobytes())
        for name, array in snapshot.items()
    }


def load_snapshot(stored: Mapping[str, StoredArray]) -> Snapshot:
    """Raises ValueError if an array's parts do not fit each other."""
    try:
        return {
            name: np.frombuffer(array.data, array.dtype).reshape(array.shape).copy()
            for name, array in stored.items()
        }
    except TypeError as error:
        raise ValueError(error) from error
