"""Write a configuration, with the reason for each value."""

import json
import os
import shutil
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from socd.daemon.config import service
from socd.outputs.settings import HttpSettings, MqttSettings
from socd.setup.proposal import Proposal
from socd_drivers.sources import SourceConfig

_SOURCE_KEYS = ("serial", "can", "from_mqtt", "bluetooth", "protocol", "baud", "bitrate", "address")
_LOGIN_KEYS = ("username", "password_file")


class PackPlan(NamedTuple):
    name: str
    source: SourceConfig
    cell: Proposal[str]
    series: Proposal[int]
    capacity_ah: Proposal[float]


def compose(path: Path, packs: Sequence[PackPlan], mqtt: MqttSettings | None) -> str:
    state_dir = str(service.STATE_DIR) if service.is_its_config(path) else "state"
    lines = [
        "# Written by `socd setup`. docs/configuration.md describes every key.",
        "",
        "# What socd learns is kept here across restarts.",
        _key("state_dir", state_dir),
        *(line for pack in packs for line in _pack(pack)),
        "",
        "[http]",
        '# "0.0.0.0:9762" shows the status page and the metrics to everyone on your network.',
        _key("listen", HttpSettings().listen),
        "",
        *_mqtt(mqtt),
    ]
    return "\n".join(lines) + "\n"


def save(path: Path, text: str) -> Path | None:
    """Return where the file that was there has been copied. The file keeps its owner and mode."""
    backup = None
    if path.exists():
        names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
        backup = next(name for name in names if not name.exists())
        shutil.copy2(path, backup)
    path.write_text(text, encoding="utf-8")
    return backup


def save_password(path: Path, password: str) -> None:
    """For its owner alone, and beside the service's configuration for the service's group too."""
    with open(
        path, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)
    ) as file:
        # A file that was already there has a mode of its own.
        os.fchmod(file.fileno(), 0o600)
        file.write(f"{password}\n")
    if service.is_its_config(path.with_name(service.CONFIG.name)):
        os.chown(path, -1, path.parent.stat().st_gid)
        path.chmod(0o640)


def _pack(pack: PackPlan) -> Iterator[str]:
    yield from ("", "[[pack]]", _key("name", pack.name))
    yield f'# "lfp", "nmc" or a profile: {pack.cell.reason}.'
    yield _key("cell", pack.cell.value)
    yield f"# Cells in series: {pack.series.reason}."
    yield _key("series", pack.series.value)
    yield f"# The rated capacity: {pack.capacity_ah.reason}."
    yield _key("capacity_ah", pack.capacity_ah.value)
    yield from ("", "[[pack.source]]", *_given(pack.source, *_SOURCE_KEYS, *_LOGIN_KEYS))
    yield "# The current must be positive while charging. Make this true if it is negative."
    yield _key("invert_current", pack.source.invert_current)


def _mqtt(mqtt: MqttSettings | None) -> Iterator[str]:
    if mqtt is None:
        yield "# To publish the SOC, remove the marks from these lines."
        yield from ("# [mqtt]", '# url = "mqtt://localhost:1883"', "# home_assistant = true")
        return
    yield from ("[mqtt]", *_given(mqtt, "url", *_LOGIN_KEYS))
    yield "# Whether to announce the battery to Home Assistant."
    yield _key("home_assistant", mqtt.home_assistant)


def _given(settings: object, *keys: str) -> list[str]:
    return [_key(key, value) for key in keys if (value := getattr(settings, key)) is not None]


def _key(key: str, value: Any) -> str:
    # JSON's text, numbers and truth values are TOML's too, which also wants DEL escaped.
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return f"{key} = {text}"
