"""Read a TOML file into a checked structure."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from socd_drivers.errors import InputError

T = TypeVar("T")


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a file, naming the line at fault."""
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: {error}") from error


def check(data: dict[str, Any], schema: type[T], origin: str) -> T:
    """Build `schema` from parsed data, naming the key at fault."""
    try:
        return msgspec.convert(data, schema)
    except msgspec.ValidationError as error:
        raise InputError(f"{origin}: {str(error).replace('`$.', '`')}") from error
