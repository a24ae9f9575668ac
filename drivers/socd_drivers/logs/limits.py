"""Bounds on what a log may cost to read."""

from socd_drivers.errors import InputError
from socd_drivers.files import MIB

MAX_LINE_CHARS = MIB
MAX_COLUMNS = 4096
MAX_PREAMBLE_ROWS = 1000
# Workbooks, MATLAB files and Parquet row groups are held in memory.
MAX_UNPACKED_BYTES = 512 * MIB
# So are the numbers of a log that must be sorted. Sorting needs as much again.
MAX_HELD_BYTES = 256 * MIB
# Compressed text streams, so it is bounded by how far it swells. Measured logs swell about tenfold.
MAX_GZIP_RATIO = 250
GZIP_RATIO_FROM_BYTES = 32 * MIB
OUT_OF_MEMORY = "there is too little memory to read it: export it as CSV with the oldest row first"


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"it has {count} columns, over the limit of {MAX_COLUMNS}: export fewer")


def check_held(size_bytes: int) -> None:
    if size_bytes > MAX_HELD_BYTES:
        raise InputError(
            f"its readings must be sorted, and are over the limit of {MAX_HELD_BYTES // MIB} MiB "
            "for that: export a shorter time, or fewer sensors"
        )


def check_unpacked(size_bytes: int) -> None:
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // MIB} MiB: "
            "export it as CSV, which may have any length"
        )
