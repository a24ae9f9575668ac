"""Take requests in a thread, and have the loop answer them."""

import logging
import socket
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Thread

import msgspec

from socd.daemon.control.wire import SOCKET_NAME, TIMEOUT_S, Answer, Request, address
from socd.daemon.state.directory import LockedDirectory
from socd.outputs.messages import to_json
from socd_drivers.errors import InputError

log = logging.getLogger(__name__)

_LONGEST_REQUEST_BYTES = 4096
_CLIENT_TIMEOUT_S = 2.0


class ControlServer:
    """The socket's mode lets only the daemon's user and root connect."""

    def __init__(self, directory: LockedDirectory, answer: Callable[[Request], object]) -> None:
        self._answer = answer
        self._waiting: SimpleQueue[tuple[Request, Future[Answer]]] = SimpleQueue()
        self._path = directory.path / SOCKET_NAME
        self._listener = socket.socket(socket.AF_UNIX)
        self._is_listening = False
        try:
            self._listen(Path(address(directory.claim())))
        except OSError as error:
            log.warning("%s cannot be made (%s): no `socd status`", str(self._path), error.strerror)

    def serve_waiting(self) -> None:
        """Call this from the loop's thread."""
        while not self._waiting.empty():
            request, future = self._waiting.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(Answer(self._answer(request)))
                except InputError as error:
                    future.set_result(Answer(mistake=str(error)))

    def close(self) -> None:
        was_listening, self._is_listening = self._is_listening, False
        if was_listening:
            with suppress(OSError):
                # This wakes the thread.
                self._listener.shutdown(socket.SHUT_RDWR)
                self._path.unlink()
        self._listener.close()

    def _listen(self, path: Path) -> None:
        # The folder is locked, so whatever is there was left by a daemon that was killed.
        path.unlink(missing_ok=True)
        self._listener.bind(str(path))
        # Nobody can connect before `listen`.
        path.chmod(0o600)
        self._listener.listen()
        self._is_listening = True
        Thread(target=self._run, name="control", daemon=True).start()

    def _run(self) -> None:
        while self._is_listening:
            with suppress(OSError, ValueError), self._listener.accept()[0] as client:
                self._attend(client)

    def _attend(self, client: socket.socket) -> None:
        client.settimeout(_CLIENT_TIMEOUT_S)
        with client.makefile("rb") as stream:
            line = stream.readline(_LONGEST_REQUEST_BYTES)
        future: Future[Answer] = Future()
        try:
            self._waiting.put((msgspec.json.decode(line, type=Request), future))
        except msgspec.DecodeError:
            future.set_result(Answer(mistake="the daemon is of another release: restart it"))
        try:
            client.sendall(to_json(future.result(TIMEOUT_S / 2)) + b"\n")
        finally:
            # What the client was not told of must not happen later.
            future.cancel()
