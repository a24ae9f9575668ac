import os
from contextlib import ExitStack

from socd_drivers.transports.serial_port import SerialLink
from socd_drivers.transports.shared_port import PortTap


def test_an_adapter_that_appears_just_as_it_is_opened_is_shared(tmp_path, monkeypatch):
    link, (far, near), really_open = tmp_path / "by-id", os.openpty(), SerialLink.open

    def plug_in_and_open(self):
        if not link.exists():
            link.symlink_to(os.ttyname(near))
        really_open(self)

    monkeypatch.setattr(SerialLink, "open", plug_in_and_open)
    taps = [PortTap(name, 9600) for name in (str(link), str(link), os.ttyname(near))]
    with ExitStack() as stack:
        for end in (far, near):
            stack.callback(os.close, end)
        for tap in taps:
            tap.open()
            stack.callback(tap.close)
        os.write(far, b"!")
        assert [tap.receive(60) for tap in taps] == [b"!"] * 3
