"""Poll a BMS over Bluetooth, from a thread that has an event loop of its own."""

import asyncio
import time
from collections.abc import Coroutine, Iterator
from pathlib import Path
from threading import Event
from typing import Any, TypeVar

from socd_drivers.bluetooth import require_bluetooth
from socd_drivers.bluetooth.readings import gather
from socd_drivers.errors import InputError, LinkError
from socd_drivers.files import KIB, read_limited
from socd_drivers.protocols.gatherer import Gatherer
from socd_drivers.sample import Sample
from socd_drivers.sources.base import ConfiguredSource
from socd_drivers.sources.config import SourceConfig
from socd_drivers.text import decode_text
from socd_drivers.transports.link import Backoff

T = TypeVar("T")
_USUAL_PERIOD_S = 2.0
_STOP_CHECK_S = 0.1


class _StoppedError(Exception):
    pass


class BluetoothSource(ConfiguredSource):
    """It is `connected` from a connection's first sample until that connection fails."""

    def __init__(self, config: SourceConfig) -> None:
        require_bluetooth()
        from socd_drivers.bluetooth.radio import find_kind

        self._target = config.bluetooth or ""
        self._kind = find_kind(config.protocol) if config.protocol else None
        self._secret = _read_secret(config.password_file) if config.password_file else ""
        period_s = config.period_s or _USUAL_PERIOD_S
        super().__init__(config, config.protocol or "bluetooth", period_s=period_s, live=True)
        self._readings = Gatherer(period_s, on_device_clock=False)
        self.rejected = self._readings.rejected

    def _read(self, stop: Event) -> Iterator[Sample]:
        backoff = Backoff()
        while not stop.is_set():
            try:
                for sample in self._poll(stop):
                    self.connected, self.problem = True, None
                    backoff.reset()
                    yield sample
            except LinkError as error:
                self.problem = f"{self._target}: {error}"
            except _StoppedError:
                if not self.connected and not self.problem:
                    self.problem = f"{self._target}: no reading came in the time allowed"
            finally:
                self.connected = False
            stop.wait(backoff.next_s())

    def _poll(self, stop: Event) -> Iterator[Sample]:
        from socd_drivers.bluetooth.radio import Connection

        connection = Connection(self._target, self._kind, self._secret)
        # With a new loop bleak learns BlueZ's objects anew, in case that has restarted.
        with asyncio.Runner() as runner:
            try:
                runner.run(_unless(stop, connection.open()))
                while True:
                    due_s = time.monotonic() + self.period_s
                    data = runner.run(_unless(stop, connection.update()))
                    self._readings.advance(time.monotonic())
                    gather(data, self._readings)
                    yield from self._readings.take()
                    # Within the loop, where some BMSs get their keep-alives.
                    runner.run(_unless(stop, asyncio.sleep(due_s - time.monotonic())))
            finally:
                runner.run(connection.close())


async def _unless(stop: Event, work: Coroutine[Any, Any, T]) -> T:
    task = asyncio.create_task(work)
    while not task.done():
        if stop.is_set():
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
            raise _StoppedError
        await asyncio.wait([task], timeout=_STOP_CHECK_S)
    return task.result()


def _read_secret(file: str) -> str:
    secret = decode_text(read_limited(Path(file), KIB, "a password")).strip()
    if not (secret and secret.isascii() and secret.isprintable()):
        raise InputError(f"password_file: {file} must hold the BMS's password alone, in ASCII")
    return secret
