"""Frames in the debug log."""

import logging
from contextlib import closing

import pytest

from socd_drivers.emulator.terminal import PseudoTerminal
from tests.drivers.protocols.test_jk import CAPTURE, REQUEST
from tests.support.broker import wait_until
from tests.support.links import playing, reading


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.DEBUG, "socd_drivers")
    return caplog


@pytest.mark.parametrize(("protocol", "shown"), [("jk", "read 4E 57 01 1B"), ("jbd", "bytes")])
def test_a_password_is_not_shown_even_under_the_wrong_protocol(log, protocol, shown):
    with closing(PseudoTerminal()) as device:
        device.open()
        with reading(serial=device.name, protocol=protocol):
            wait_until(lambda: device.receive(0.1))
            device.send(bytes.fromhex(CAPTURE))
            wait_until(lambda: shown in log.text)
    assert (f"sent {REQUEST}" in log.text) == (protocol == "jk")
    assert "123456" not in log.text and "31 32 33 34" not in log.text


def test_can_frames_are_shown_as_candump_writes_them(log):
    bus = {"can": "virtual:trace", "protocol": "pylontech"}
    with reading(**bus), playing(**bus):
        wait_until(lambda: "virtual:trace: got 356#3A07F1FFDC00" in log.text)
