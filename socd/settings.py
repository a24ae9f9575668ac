"""The estimator's own settings, from `settings.toml`. They are no part of the public interface.

Compiled code reads them from a record, so another value needs no compiling.
"""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from socd.jit.records import Record, numbers_record


class Setting(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    value: float
    unit: str
    range: tuple[float, float]
    meaning: str
    # The value that switches its rule off, if it has a rule of its own.
    off: float | None = None

    def __post_init__(self) -> None:
        if not (self.range[0] <= self.value <= self.range[1] or self.value == self.off):
            raise ValueError(f"{self.value:g} is outside {self.range}")


_TABLES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
_ENTRIES = {name: entry for table in _TABLES.values() for name, entry in table.items()}
SETTINGS = msgspec.convert(_ENTRIES, dict[str, Setting])
_in_force: ContextVar[Mapping[str, Setting]] = ContextVar("settings", default=SETTINGS)

if TYPE_CHECKING:

    class Settings(Record):
        def __getattr__(self, name: str) -> float: ...
else:
    Settings = numbers_record("Settings", dict.fromkeys(SETTINGS, float))


def settings_in_force() -> Settings:
    settings = Settings.new()
    settings[0] = tuple(setting.value for setting in _in_force.get().values())
    return settings[0]


@contextmanager
def changed(**values: float) -> Iterator[None]:
    """Estimators that this thread builds within have these values."""
    entries = {name: _ENTRIES[name] | {"value": value} for name, value in values.items()}
    token = _in_force.set({**_in_force.get(), **msgspec.convert(entries, dict[str, Setting])})
    try:
        yield
    finally:
        _in_force.reset(token)
