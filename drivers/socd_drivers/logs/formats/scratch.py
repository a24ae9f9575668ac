"""For libraries that read only from a path."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile


@contextmanager
def as_file(data: bytes, suffix: str) -> Iterator[Path]:
    """The log itself may be packed, come through a pipe, or have any name."""
    with NamedTemporaryFile(suffix=suffix) as file:
        file.write(data)
        file.flush()
        yield Path(file.name)
