import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

from socd.outputs import http
from socd.outputs.http import HttpServer
from socd.outputs.settings import HttpSettings
from socd.outputs.status import PackStatus, SaveStatus, SourceStatus
from socd_drivers.errors import InputError
from tests.support.statuses import board_of, make_estimate, make_status


@pytest.fixture
def board():
    return board_of(make_status())


@pytest.fixture
def server(board, caplog):
    with HttpServer(HttpSettings("127.0.0.1:0", per_cell=True), board) as running:
        yield running
    assert not caplog.get_records("call") + caplog.records


def ask(server, path, method="GET"):
    with closing(HTTPConnection(server.url.removeprefix("http://"), timeout=60)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read()


def connect(server):
    return socket.create_connection(("127.0.0.1", int(server.url.rpartition(":")[2])), 60)


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/", 200),
        ("GET", "/metrics?x=1", 200),
        ("HEAD", "/healthz", 200),
        ("GET", "/data.py", 404),
        ("GET", "/../status.py", 404),
        ("POST", "/metrics", 405),
    ],
)
def test_routes(server, method, path, status):
    assert ask(server, path, method)[0] == status


def test_health_follows_freshness(server, board):
    def health(status):
        board.post(status)
        code, body = ask(server, "/healthz")
        return code, " ".join(json.loads(body)["packs"]["shed"]["faults"])

    assert health(PackStatus("shed")) == (503, "no estimate yet")
    assert health(make_status()) == (200, "")
    code, words = health(make_status(age_s=601))
    assert code == 503
    assert "stale" in words
    unplugged = SourceStatus("cells", False, 5.0, problem="no such port")
    assert health(make_status(sources=(unplugged,))) == (
        503,
        "source cells is silent: no such port",
    )


def test_a_lost_broker_or_disk_is_a_warning_only(server, board):
    board.post(make_status(save=SaveStatus(failures=1, problem="disk full")))
    board.broker_problems["shed"] = "refused"
    code, body = ask(server, "/healthz")
    assert code == 200
    assert len(json.loads(body)["packs"]["shed"]["warnings"]) == 2


@pytest.mark.parametrize("garbage", [b"\x16\x03\xff\r\n\r\n", b"GET /" + b"a" * 17_000])
def test_a_malformed_request_is_refused(server, garbage):
    with connect(server) as client:
        client.sendall(garbage)
        assert client.recv(12) == b"HTTP/1.1 400"


def test_idle_clients_cannot_lock_others_out(server, monkeypatch):
    monkeypatch.setattr(http, "CLIENT_TIMEOUT_S", 3600)
    monkeypatch.setattr(http, "MAX_CLIENTS", 64)
    with ExitStack() as stack:
        idle = [stack.enter_context(connect(server)) for _ in range(3 * http.MAX_CLIENTS)]
        assert ask(server, "/healthz")[0] == 200
        assert idle[0].recv(1) == b""


def test_a_silent_client_is_dropped(server, monkeypatch):
    monkeypatch.setattr(http, "CLIENT_TIMEOUT_S", 0.1)
    with connect(server) as client:
        assert client.recv(1) == b""


def test_large_scrapes_are_whole_beside_a_client_that_never_reads(server, board):
    board.post(make_status(make_estimate(1000)))
    with connect(server) as stuck, ThreadPoolExecutor(8) as pool:
        stuck.sendall(b"GET /metrics HTTP/1.1\r\n\r\n")
        for _, body in pool.map(lambda _: ask(server, "/metrics"), range(16)):
            assert body.count(b"\nsocd_cell_") == 8000


def test_a_burst_of_clients_is_answered(server):
    with ExitStack() as stack:
        clients = [stack.enter_context(connect(server)) for _ in range(100)]
        for client in clients:
            client.sendall(b"GET /healthz HTTP/1.1\r\n\r\n")
        assert {client.recv(12) for client in clients} == {b"HTTP/1.1 200"}


def test_the_server_rests_between_the_pieces_of_an_answer(server, board, monkeypatch):
    board.post(make_status(make_estimate(1000)))
    pauses = []
    monkeypatch.setattr(time, "sleep", pauses.append)
    ask(server, "/metrics")
    assert len(pauses) > 16


def test_stopping_drops_clients_and_frees_the_port(server, board):
    with connect(server):
        ask(server, "/")
        server.stop()
    with HttpServer(HttpSettings(server.url.removeprefix("http://")), board) as again:
        assert ask(again, "/")[0] == 200


def test_a_port_in_use_is_refused(server, board):
    with pytest.raises(InputError, match="already in use"):
        HttpServer(HttpSettings(server.url.removeprefix("http://")), board)


@pytest.mark.parametrize("address", ["", "localhost", "127.0.0.1:70000", "127.0.0.1:-1"])
def test_a_wrong_address_is_refused(board, address):
    with pytest.raises(InputError, match=r"http\.listen"):
        HttpServer(HttpSettings(address), board)
