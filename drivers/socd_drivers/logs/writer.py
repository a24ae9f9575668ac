"""Write plain CSV, leaving either a whole file or none."""

import os
import secrets
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.log import Floats, Log

STANDARD_OUTPUT = Path("-")
# Enough digits for Unix time to ten microseconds.
TIME_DIGITS = 15
# Bounds the memory that formatting takes.
_VALUES_AT_ONCE = 100_000


def check_outputs(paths: Sequence[Path | None], keep: Sequence[Path]) -> None:
    """Refuse files to write that are among `keep`, or the same as each other."""
    keep = list(keep)
    for path in filter(None, paths):
        if path.exists() and not path.is_file():
            continue
        for other in keep:
            linked = path.exists() and other.exists() and path.samefile(other)
            if linked or path.resolve() == other.resolve():
                raise InputError(f"{path}: writing it would overwrite {other}: choose another name")
        keep.append(path)


@contextmanager
def open_output(path: Path, *, keep: Sequence[Path] = ()) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of `path` only on success. It may be none of `keep`."""
    if path == STANDARD_OUTPUT:
        yield sys.stdout.buffer
        return
    if path.exists() and not path.is_file():
        # A device or a pipe cannot be replaced.
        with path.open("wb") as file:
            yield file
        return
    target = path.resolve()
    check_outputs([path], keep)
    draft = target.with_name(f".socd-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                os.fchmod(file.fileno(), target.stat().st_mode & 0o777)
            yield file
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from error
    finally:
        draft.unlink(missing_ok=True)


def write_rows(file: IO[bytes], table: Floats, formats: Sequence[str]) -> None:
    """Write rows of numbers, with an empty field for each NaN."""
    line = ",".join(formats) + "\n"
    size = max(_VALUES_AT_ONCE // len(formats), 1)
    for start in range(0, len(table), size):
        rows = table[start : start + size]
        file.write(((line * len(rows)) % tuple(rows.ravel().tolist())).replace("nan", "").encode())


def write_plain(file: IO[bytes], logs: Iterator[Log]) -> None:
    """Write blocks as socd's plain CSV. A pack's cells follow the four usual columns."""
    for index, log in enumerate(logs):
        cells = log.cell_voltages_v
        if cells.shape[1] == 1 and log.pack_voltage_v is None:
            cells = cells[:, :0]
        if index == 0:
            names = "".join(f",cell_{number + 1}_v" for number in range(cells.shape[1]))
            file.write(f"time_s,current_a,voltage_v,temperature_c{names}\n".encode())
        readings = [log.time_s, log.current_a, log.voltage_v, log.temperature_c]
        table = np.column_stack([*readings, cells])
        write_rows(file, table, [f"%.{TIME_DIGITS}g"] + ["%.10g"] * (table.shape[1] - 1))
