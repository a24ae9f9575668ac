"""An MQTT broker within the process, for the demo."""

import asyncio
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Thread
from typing import Any

from socd_drivers.errors import InputError
from socd_drivers.extras import require_extra

_HOST = "127.0.0.1"
USUAL_PORT = 1883


@contextmanager
def embedded_broker(port: int | None) -> Iterator[int]:
    """Serve on loopback and yield the port. With None: MQTT's usual one, or else any free one."""
    require_extra("amqtt", "demo", "the demo's broker")
    port = _free_port(port)
    loop = asyncio.new_event_loop()
    Thread(target=loop.run_forever, name="broker", daemon=True).start()
    broker = asyncio.run_coroutine_threadsafe(_start(port), loop).result()
    try:
        yield port
    finally:
        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).result(timeout=2.0)


def _free_port(wanted: int | None) -> int:
    for port in (USUAL_PORT, 0) if wanted is None else (wanted,):
        with suppress(OSError), socket.create_server((_HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"cannot listen on {_HOST}:{wanted}: choose another --mqtt-port")


async def _start(port: int) -> Any:
    from amqtt.broker import Broker

    anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listeners = {"default": {"type": "tcp", "bind": f"{_HOST}:{port}"}}
    broker = Broker({"listeners": listeners, "plugins": anonymous})
    await broker.start()
    return broker
