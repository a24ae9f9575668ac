"""A directory that only one daemon writes to."""

import fcntl
import os
import threading
from pathlib import Path

from socd_drivers.errors import InputError


class LockedDirectory:
    """The lock is on the directory itself: it needs no write, and it ends with the process."""

    def __init__(self, path: Path, setting: str) -> None:
        self.path = path
        self._setting = setting
        self._descriptor: int | None = None
        self._claiming = threading.Lock()

    def claim(self) -> int:
        """Make and lock the directory, if that is not yet done, and return its descriptor.

        Raises InputError for the user's mistakes, and OSError for a disk that may recover.
        """
        with self._claiming:
            if self._descriptor is not None and not self._is_still_there(self._descriptor):
                self.release()
            if self._descriptor is None:
                self._descriptor = self._lock()
            return self._descriptor

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _is_still_there(self, descriptor: int) -> bool:
        return self.path.exists() and os.path.samestat(self.path.stat(), os.fstat(descriptor))

    def _lock(self) -> int:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError) as error:
            raise InputError(f"{self.path} is not a directory: change {self._setting}") from error
        descriptor = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if not isinstance(error, BlockingIOError):
                raise
            raise InputError(
                f"{self.path} is in use by another socd: stop that one, or change {self._setting}"
            ) from error
        return descriptor
