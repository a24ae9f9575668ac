"""Read a whole file, within a stated limit."""

import os
from pathlib import Path

from socd_drivers.errors import InputError

KIB, MIB = 2**10, 2**20


def read_limited(path: Path, max_bytes: int, kind: str) -> bytes:
    """The file's content, or InputError. `kind` ends the refusal, as in "for a DBC".

    Memory stays within the limit even for a pipe or a device, whose size is not known.
    """
    try:
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size <= max_bytes:
                content = file.read(max_bytes + 1)
                if len(content) <= max_bytes:
                    return content
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    limit = f"{max_bytes / MIB:g} MiB" if max_bytes >= MIB else f"{max_bytes / KIB:g} KiB"
    raise InputError(f"{path}: it is over the limit of {limit} for {kind}: is it the right file?")
