"""The fitness of every candidate so far, on disk.

The search is seeded, so a rerun proposes the same candidates and passes over the known ones.
"""

import time
from pathlib import Path

import msgspec

from socd_drivers.errors import InputError
from socd_drivers.logs.writer import open_output

FORMAT = 1
SAVE_EVERY_S = 2.0


class _Version(msgspec.Struct):
    format: int


class _File(_Version, forbid_unknown_fields=True):
    problem: str
    fitness: dict[str, float]


class Checkpoint:
    """Without a path it only remembers. `problem` names all that a fitness depends on."""

    def __init__(self, path: Path | None = None, problem: str = "") -> None:
        self._path, self._problem = path, problem
        self.fitness = _read(path, problem) if path and path.exists() else {}
        self._saved_s = 0.0

    def add(self, candidate: str, fitness: float) -> None:
        """Remember one result, and save if it is time to."""
        self.fitness[candidate] = fitness
        if time.monotonic() - self._saved_s >= SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        """Replace the file in one step."""
        if self._path:
            with open_output(self._path) as file:
                file.write(msgspec.json.encode(_File(FORMAT, self._problem, self.fitness)))
        self._saved_s = time.monotonic()


def _read(path: Path, problem: str) -> dict[str, float]:
    advice = "delete it to start again, or choose another --output"
    data = path.read_bytes()
    try:
        version = msgspec.json.decode(data, type=_Version).format
        if version != FORMAT:
            raise InputError(
                f"{path}: it has format {version}, and this release reads {FORMAT}: {advice}"
            )
        saved = msgspec.json.decode(data, type=_File)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: it is damaged, or no checkpoint: {advice}") from error
    if saved.problem != problem:
        raise InputError(
            f"{path}: it is from a run with another profile, release, logs, faults or seed: "
            f"repeat that run's command, or {advice}"
        )
    return saved.fitness
