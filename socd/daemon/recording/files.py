"""A pack's recording files, kept under a cap."""

import contextlib
from pathlib import Path
from typing import BinaryIO

from socd.daemon.recording.lines import file_name, numbered_files
from socd.daemon.state.directory import LockedDirectory
from socd_drivers.errors import InputError


class RotatingFiles:
    """Deletes the oldest files before a write that would pass the cap."""

    def __init__(self, directory: LockedDirectory, max_bytes: int) -> None:
        self.folder = directory.path
        self.max_bytes = max_bytes
        self._directory = directory
        self._file: BinaryIO | None = None
        self._older: list[tuple[Path, int]] = []
        self._total_bytes = 0

    def begin(self) -> None:
        """Open the next file."""
        self.close()
        self._directory.claim()
        files = numbered_files(self.folder)
        self._older = [(path, path.stat().st_size) for path in files.values()]
        self._total_bytes = sum(size for _, size in self._older)
        self._file = (self.folder / file_name(max(files, default=0) + 1)).open("xb")

    def write(self, content: bytes) -> None:
        """Append to the open file. With none open, the content is lost."""
        if self._file is None:
            return
        if self._file.tell() + len(content) > self.max_bytes:
            raise InputError("record.max_mb is too small for this pack")
        self._total_bytes += len(content)
        while self._total_bytes > self.max_bytes and self._older:
            oldest, size = self._older.pop(0)
            oldest.unlink(missing_ok=True)
            self._total_bytes -= size
        self._file.write(content)

    def flush(self) -> None:
        if self._file is not None:
            self._file.flush()

    def close(self) -> None:
        """Close the open file. One that could not be begun leaves nothing behind."""
        file, self._file = self._file, None
        if file is not None:
            with contextlib.suppress(OSError):
                file.close()
            with contextlib.suppress(OSError):
                if (path := Path(file.name)).stat().st_size == 0:
                    path.unlink()
