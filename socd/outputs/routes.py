"""What each HTTP path answers."""

import time
from collections.abc import Iterable
from http import HTTPStatus
from importlib.resources import files
from typing import NamedTuple

from socd.outputs import health, metrics
from socd.outputs.messages import to_json
from socd.outputs.page import data
from socd.outputs.status import StatusBoard

_JSON = "application/json"
_FILES = {
    "/": ("index.html", "text/html; charset=utf-8"),
    "/page.css": ("page.css", "text/css; charset=utf-8"),
    "/page.js": ("page.js", "text/javascript; charset=utf-8"),
    "/charts.js": ("charts.js", "text/javascript; charset=utf-8"),
}
_VIEWS = {"/page.json": data.present, "/history.json": data.past}


class Response(NamedTuple):
    """`pieces` may be lazy. Making any one of them holds the interpreter only briefly."""

    status: HTTPStatus
    content_type: str
    pieces: Iterable[bytes]

    @classmethod
    def error(cls, status: HTTPStatus) -> "Response":
        """A status with its phrase for a body."""
        return cls(status, "text/plain; charset=utf-8", [f"{status.phrase}\n".encode()])


class Routes:
    """Read-only views of the board."""

    def __init__(self, board: StatusBoard, per_cell: bool | None) -> None:
        self._board, self._per_cell = board, per_cell
        # Read now, so that an upgrade under a running daemon cannot mix two releases.
        folder = files("socd.outputs.page")
        self._files = {
            path: Response(HTTPStatus.OK, content_type, [(folder / name).read_bytes()])
            for path, (name, content_type) in _FILES.items()
        }

    def get(self, path: str) -> Response:
        """Answer a path that has no query."""
        now_s = time.monotonic()
        if path == "/metrics":
            pieces = metrics.render(self._board, self._per_cell, now_s)
            return Response(HTTPStatus.OK, metrics.CONTENT_TYPE, pieces)
        if path == "/healthz":
            return self._health(now_s)
        if path in _VIEWS:
            return Response(HTTPStatus.OK, _JSON, data.render(self._board, _VIEWS[path], now_s))
        return self._files.get(path) or Response.error(HTTPStatus.NOT_FOUND)

    def _health(self, now_s: float) -> Response:
        board = self._board
        packs = {pack.name: health.report(board, pack, now_s) for pack in board.packs()}
        ok = not any(pack["faults"] for pack in packs.values())
        body = to_json({"ok": ok, "packs": packs}) + b"\n"
        return Response(HTTPStatus.OK if ok else HTTPStatus.SERVICE_UNAVAILABLE, _JSON, [body])
