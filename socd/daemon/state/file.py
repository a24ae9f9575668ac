"""One pack's state on disk."""

import itertools
import logging
import os

from socd.daemon.state.codec import SavedState, UnusableStateError, decode, encode
from socd.daemon.state.directory import LockedDirectory
from socd_drivers.errors import InputError
from socd_drivers.files import MIB, read_limited

log = logging.getLogger(__name__)

MAX_BYTES = 128 * MIB


class StateFile:
    """Replaces only what it has loaded or written itself. Anything else is first set aside."""

    def __init__(self, directory: LockedDirectory, pack_name: str) -> None:
        self.path = directory.path / f"{pack_name}.state"
        self._directory = directory
        self._is_ours = False

    def load(self) -> SavedState | None:
        """The saved state, or None if there is none. Raises UnusableStateError."""
        try:
            state = decode(read_limited(self.path, MAX_BYTES, "a state"))
        except InputError as error:
            if isinstance(error.__cause__, FileNotFoundError):
                return None
            cause = str(error).removeprefix(f"{self.path}: ")
            raise UnusableStateError(f"cannot be read ({cause})") from error
        self._is_ours = True
        return state

    def disown(self) -> None:
        """Have the file set aside before the next write. This does not touch the disk."""
        self._is_ours = False

    def set_aside(self) -> None:
        """Move a file that is not ours to a name that has not been used. Raises OSError."""
        if not self._is_ours and os.path.lexists(self.path):
            self._directory.claim()
            names = (self.path.with_suffix(f".state.aside-{n}") for n in itertools.count(1))
            aside = next(name for name in names if not os.path.lexists(name))
            self.path.rename(aside)
            log.warning("%s was set aside as %s", str(self.path), aside.name)

    def write(self, state: SavedState) -> None:
        """Whenever the power fails, the path holds the old state or the new one, whole."""
        directory = self._directory.claim()
        self.set_aside()
        partial = self.path.with_suffix(".state.partial")
        try:
            with partial.open("wb") as file:
                file.write(encode(state))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path)
        finally:
            partial.unlink(missing_ok=True)
        self._is_ours = True
        os.fsync(directory)
