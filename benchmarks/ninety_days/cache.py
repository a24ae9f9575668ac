"""Simulated data on disk, made again whenever the code that makes it changes."""

import hashlib
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import astuple
from functools import partial
from pathlib import Path
from types import ModuleType

from benchmarks.ninety_days import cells, lab, materials, seasons, service
from socd.simulation import loads, sensors

CACHE = Path(__file__).resolve().parents[2] / "build" / "ninety_days"
CELL_CODE = [materials, cells, loads]


def lab_logs(cache: Path = CACHE) -> list[Path]:
    return sorted(_cached(cache, "lab", [*CELL_CODE, lab], lab.write_lab_logs).glob("*.csv"))


def service_days(scenario: service.Scenario, cache: Path = CACHE) -> Iterator[service.Day]:
    name = "-".join(re.findall(r"[\w.]+", str(astuple(scenario))))
    code = [*CELL_CODE, sensors, seasons, service]
    return service.read_days(_cached(cache, name, code, partial(service.write_days, scenario)))


def _cached(parent: Path, name: str, code: list[ModuleType], write: Callable[[Path], None]) -> Path:
    """The folder that `write` fills. An interrupted run leaves none behind."""
    sources = b"".join(Path(str(module.__file__)).read_bytes() for module in code)
    folder = parent / f"{name}-{hashlib.sha256(sources).hexdigest()[:8]}"
    if not folder.is_dir():
        parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=parent) as scratch:
            draft = Path(scratch, name)
            draft.mkdir()
            write(draft)
            for stale in parent.glob(f"{name}-{'[0-9a-f]' * 8}"):
                shutil.rmtree(stale)
            draft.rename(folder)
    return folder
