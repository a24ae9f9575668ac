import os
import socket
import time
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import pytest

from socd_drivers.emulator.terminal import PseudoTerminal
from socd_drivers.errors import LinkError
from socd_drivers.sources import live
from socd_drivers.transports.link import Backoff
from socd_drivers.transports.serial_port import SerialLink
from tests.support.broker import wait_until
from tests.support.links import STEADY, playing, reading


def open_files():
    names = []
    for fd in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            names.append(str(fd.readlink()).removesuffix(" (deleted)"))
    return names


def test_a_port_that_is_missing_then_unplugged_then_renumbered(tmp_path):
    port = tmp_path / "by-id"
    with reading(serial=str(port), protocol="jbd") as (source, samples):
        wait_until(lambda: "does not exist" in (source.problem or ""))
        with playing(port, protocol="jbd"):
            wait_until(lambda: samples)
            assert (source.connected, source.problem) == (True, None)
            first_device = os.path.realpath(port)
        wait_until(lambda: not source.connected and first_device not in open_files())
        # This takes the number that has come free.
        with closing(PseudoTerminal()) as other:
            other.open()
            with playing(port, replace(STEADY, current_a=7.0), protocol="jbd"):
                wait_until(lambda: samples[-1].current_a == 7)


def test_a_network_bridge_that_drops_the_connection():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        with reading(serial=f"socket://127.0.0.1:{server.getsockname()[1]}") as (_, samples):
            for current_a in (1, 2):
                with server.accept()[0] as connection:
                    wait_until(
                        lambda c=connection, a=current_a: (
                            c.sendall(b"$current_a=%d\n" % a) or a in [s.current_a for s in samples]
                        )
                    )


def test_a_url_without_a_descriptor():
    with closing(SerialLink("loop://", 9600)) as link:
        link.open()
        assert link.receive(0.01) is None
        link.send(b"x")
        assert link.receive(1) == b"x"


def test_a_port_has_one_reader(tmp_path):
    port = tmp_path / "port"
    with playing(port, protocol="jbd"), closing(SerialLink(str(port), 9600)) as first:
        first.open()
        with pytest.raises(LinkError, match="in use"):
            SerialLink(str(port), 9600).open()


def test_the_wrong_protocol_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "_SHORTEST_SILENCE_S", 0.5)
    with (
        playing(tmp_path / "port", protocol="line") as device,
        reading(serial=device.name, protocol="vedirect", period_s=0.1) as (source, _),
    ):
        advice = "bytes arrive, but give no readings: check the baud rate (19200), the protocol"
        wait_until(lambda: advice in (source.problem or ""))


def test_a_device_slower_than_expected_is_left_open_in_the_end(monkeypatch):
    monkeypatch.setattr(live, "_SHORTEST_SILENCE_S", 0.1)
    with closing(PseudoTerminal()) as device:
        device.open()
        with reading(serial=device.name, period_s=0.01) as (source, _):
            wait_until(lambda: source.problem)

            def stays_connected():
                device.send(b"$current_a=1\n")
                time.sleep(0.5)
                return source.connected

            wait_until(lambda: stays_connected() and stays_connected())


def test_pauses_double_up_to_a_limit():
    backoff = Backoff()
    assert [backoff.next_s() for _ in range(6)] == [0.25, 0.5, 1, 2, 4, 4]
    backoff.reset()
    assert backoff.next_s() == 0.25
