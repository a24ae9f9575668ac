"""A small read-only HTTP server that cannot delay the estimation loop.

All clients share one thread, so a slow one costs only a socket. That thread sleeps between the
pieces of an answer, which leaves the interpreter free for the loop however many clients ask.
"""

import asyncio
import errno
import logging
import re
import socket
import time
from collections.abc import Iterable
from contextlib import suppress
from http import HTTPStatus
from threading import Thread
from typing import Self

from socd.outputs.routes import Response, Routes
from socd.outputs.settings import HttpSettings
from socd.outputs.status import StatusBoard
from socd_drivers.errors import InputError

log = logging.getLogger(__name__)

MAX_CLIENTS = 256
MAX_REQUEST_BYTES = 16_384
CLIENT_TIMEOUT_S = 10.0
_SHORTEST_PAUSE_S = 0.0002
_RETRY_S = 2.0
_PASSING = (errno.EADDRINUSE, errno.EADDRNOTAVAIL)
_ACCEPT_BATCH = 16
_REQUEST_LINE = re.compile(rb"([A-Z]+) (/[!-~]*) HTTP/1\.[01]\r?\n")
_HEADERS = (
    "Allow: GET, HEAD\r\n"
    "Cache-Control: no-store\r\n"
    "Connection: close\r\n"
    "Content-Security-Policy: default-src 'self'; img-src data:\r\n"
    "X-Content-Type-Options: nosniff\r\n"
)


class HttpServer:
    """Building it takes the port, or raises InputError.

    A `patient` one instead waits for a port that is busy, or an address that is not up yet.
    """

    def __init__(self, settings: HttpSettings, board: StatusBoard, patient: bool = False) -> None:
        self.routes = Routes(board, settings.per_cell)
        self._board, self._address = board, settings.listen
        self._listener = self._try_to_listen() if patient else _listen(self._address)
        host, port = self._listener.getsockname()[:2] if self._listener else split(self._address)
        self.address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        # Oldest first.
        self._clients: dict[asyncio.StreamWriter, None] = {}
        self._loop = asyncio.new_event_loop()
        self._stop = asyncio.Event()
        self._thread = Thread(target=self._run, name="http", daemon=True)

    def start(self) -> Self:
        """Begin to answer."""
        self._thread.start()
        return self

    def stop(self) -> None:
        """Drop every client and free the port."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join()
        self._loop.close()
        if self._listener:
            self._listener.close()

    __enter__ = start

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    def _try_to_listen(self) -> socket.socket | None:
        try:
            listener = _listen(self._address)
        except InputError as error:
            if getattr(error.__cause__, "errno", None) not in _PASSING:
                raise
            if "http_unavailable" not in self._board.problems:
                log.warning("%s; estimation goes on, and socd keeps trying", str(error))
            self._board.problems["http_unavailable"] = str(error)
            return None
        if self._board.problems.pop("http_unavailable", None):
            log.info("listening on %s at last", self._address)
        return listener

    async def _serve(self) -> None:
        while self._listener is None:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stop.wait(), _RETRY_S)
                return
            with suppress(InputError):
                self._listener = self._try_to_listen()
        server = await asyncio.start_server(
            self._attend, sock=self._listener, limit=MAX_REQUEST_BYTES, backlog=_ACCEPT_BATCH
        )
        # asyncio accepts `backlog` clients at a stretch; the kernel may hold many more.
        self._listener.listen(socket.SOMAXCONN)
        await self._stop.wait()
        server.close()

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= MAX_CLIENTS:
            # The oldest makes room, so idle sockets cannot lock Prometheus out.
            oldest = next(iter(self._clients))
            del self._clients[oldest]
            _drop(oldest)
        self._clients[writer] = None
        time.sleep(_SHORTEST_PAUSE_S)
        try:
            async with asyncio.timeout(CLIENT_TIMEOUT_S):
                writer.write(self._answer(await _read_request(reader)))
                writer.close()
                await writer.wait_closed()
        except (OSError, EOFError, asyncio.CancelledError):
            pass  # The client left or ran out of time, or the server is stopping.
        finally:
            _drop(writer)
            self._clients.pop(writer, None)

    def _answer(self, request: bytes) -> bytes:
        match = _REQUEST_LINE.match(request)
        if match is None:
            response = Response.error(HTTPStatus.BAD_REQUEST)
        elif match[1] not in (b"GET", b"HEAD"):
            response = Response.error(HTTPStatus.METHOD_NOT_ALLOWED)
        else:
            response = self.routes.get(match[2].decode().partition("?")[0])
        body = _join_gently(response.pieces)
        head = (
            f"HTTP/1.1 {response.status.value} {response.status.phrase}\r\n"
            f"Content-Type: {response.content_type}\r\n"
            f"Content-Length: {len(body)}\r\n{_HEADERS}\r\n"
        ).encode()
        return head if match and match[1] == b"HEAD" else head + body


def _drop(writer: asyncio.StreamWriter) -> None:
    # Aborting a transport that has finished closing raises.
    if not writer.is_closing() or writer.transport.get_write_buffer_size():
        writer.transport.abort()


async def _read_request(reader: asyncio.StreamReader) -> bytes:
    """The request line and headers, or nothing if they are too long."""
    try:
        return await reader.readuntil(b"\r\n\r\n")
    except asyncio.LimitOverrunError:
        return b""


def _join_gently(pieces: Iterable[bytes]) -> bytes:
    """Rest after each piece for as long as it took, which keeps serving to half a core."""
    made = []
    started_s = time.thread_time()
    for piece in pieces:
        made.append(piece)
        time.sleep(max(time.thread_time() - started_s, _SHORTEST_PAUSE_S))
        started_s = time.thread_time()
    return b"".join(made)


def split(address: str) -> tuple[str, int]:
    """The host and the port, or InputError."""
    host, _, port = address.strip().rpartition(":")
    if not (port.isdecimal() and int(port) < 65_536):
        raise InputError(f"http.listen (--listen) is {address!r}: write it like 127.0.0.1:9762")
    return host.strip("[]") or "127.0.0.1", int(port)


def _listen(address: str) -> socket.socket:
    host, port = split(address)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
    except (OSError, TypeError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (")[0]
        raise InputError(
            f"cannot listen on {address}: {cause}; choose another http.listen (--listen)"
        ) from error
