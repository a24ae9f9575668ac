"""Neware's binary files, .nda and .ndax."""

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.extras import require_extra
from socd_drivers.logs.formats.scratch import as_file
from socd_drivers.logs.table import Column, Table, array_chunks

_NAMES = ("total_time_s", "current_mA", "voltage_V", "capacity_mAh")


def read_neware(data: bytes, suffix: str) -> Table:
    require_extra("fastnda", "neware", "reading Neware's binary format")
    import fastnda

    try:
        with as_file(data, suffix) as path:
            frame = fastnda.read(path, "raw", raw_categories=True)
        names = [*_NAMES, *(name for name in frame.columns if "temperature" in name)]
        # It has single precision, whose noise would show in later digits.
        columns: list[Column] = [
            frame[name].to_numpy().astype(str).astype(np.float64) for name in names
        ]
    except MemoryError:
        raise
    except Exception as error:  # It raises all kinds for a damaged file.
        raise InputError(
            f"it is in Neware's binary format, but damaged or of an unknown version ({error}): "
            "export it as text or as a workbook"
        ) from error
    return Table("Neware's binary format", names, array_chunks(columns))
