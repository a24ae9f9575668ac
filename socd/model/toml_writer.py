"""Write TOML with one table row to a line. The libraries put each number on its own."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from socd_drivers.logs.writer import open_output


def _value(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + "".join(f"  {_value(row)},\n" for row in value) + "]"
    # JSON's strings, numbers and flat arrays are TOML too, but for the delete character.
    return json.dumps(value, ensure_ascii=False, allow_nan=False).replace("\x7f", "\\u007f")


def _lines(table: dict[str, Any], prefix: str) -> Iterator[str]:
    sections = []
    for key, value in table.items():
        name = key if key.replace("-", "_").isidentifier() and key.isascii() else _value(key)
        if isinstance(value, dict):
            sections.append((f"[{prefix}{name}]", name, value))
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            sections += [(f"[[{prefix}{name}]]", name, item) for item in value]
        elif value is not None:
            yield f"{name} = {_value(value)}"
    for header, name, section in sections:
        if not all(isinstance(value, dict) for value in section.values()):
            yield f"\n{header}"
        yield from _lines(section, f"{prefix}{name}.")


def write_toml(data: dict[str, Any], path: Path) -> None:
    """Replace the file in one step. A key whose value is None is left out."""
    text = "\n".join(_lines(data, "")) + "\n"
    with open_output(path) as file:
        file.write(text.encode(errors="replace"))
