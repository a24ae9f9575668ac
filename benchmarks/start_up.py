"""How long the installed command takes to start."""

import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.daemon_load import SILENT_BROKER
from tests.support.broker import Broker
from tests.support.daemon import CELL, DEMO_LOG, SOCD, Daemon


class Starts(NamedTuple):
    """From starting the command to an estimate on /metrics, but for `compile_s`."""

    cold_s: float
    compile_s: float
    first_after_compile_s: float
    cached_s: float


def starts(cached_runs: int = 5) -> Starts:
    """A start with an empty cache; then `socd compile` into another, as the installer runs it."""
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder), SILENT_BROKER) as broker:
        cold, installed = (os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{n}"} for n in (1, 2))
        flags = ["--replay", DEMO_LOG, *CELL, "--mqtt", broker.url, "--state-dir", folder]

        def start_s(environment: dict[str, str]) -> float:
            started_s = time.monotonic()
            with Daemon(*flags, env=environment) as daemon:
                daemon.wait_for_metric("soc_ratio")
                took_s = time.monotonic() - started_s
                daemon.stop()
            return took_s

        return Starts(
            start_s(cold),
            _command_s("compile", installed),
            start_s(installed),
            statistics.median(start_s(installed) for _ in range(cached_runs)),
        )


def help_s(runs: int = 11) -> float:
    """The median time of `socd --help`."""
    return statistics.median(_command_s("--help") for _ in range(runs))


def _command_s(argument: str, environment: dict[str, str] | None = None) -> float:
    started_s = time.monotonic()
    subprocess.run([SOCD, argument], check=True, capture_output=True, env=environment)
    return time.monotonic() - started_s
