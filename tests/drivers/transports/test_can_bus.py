from collections import Counter
from contextlib import closing
from dataclasses import replace

import can
import pytest

from socd_drivers.emulator.slcan import SlcanAdapter
from socd_drivers.errors import LinkError
from socd_drivers.protocols.codec import Frame
from socd_drivers.protocols.estimate_frame import decode_estimate
from socd_drivers.sources import live
from socd_drivers.sources.sender import EstimateSender
from socd_drivers.transports import can_bus
from socd_drivers.transports.can_bus import CanLink
from tests.support.broker import wait_until
from tests.support.links import STEADY, playing, reading


@pytest.fixture
def bus(request):
    with can.Bus(interface="virtual", channel=request.node.name) as other_end:
        other_end.name = f"virtual:{request.node.name}"
        yield other_end


def test_error_and_remote_frames_are_not_data_and_bus_off_fails(bus):
    rejected = Counter()
    with closing(CanLink(bus.name, 500_000, rejected)) as link:
        link.open()
        bus.send(can.Message(arbitration_id=0x204, data=bytes(8), is_error_frame=True))
        bus.send(can.Message(arbitration_id=0x204, dlc=8, is_remote_frame=True))
        bus.send(can.Message(arbitration_id=0x204, data=b"ok", is_extended_id=False))
        bus.send(can.Message(arbitration_id=0x040, is_error_frame=True))
        assert [link.receive(1) for _ in range(3)] == [None, None, Frame(0x204, b"ok")]
        with pytest.raises(LinkError, match="bus-off"):
            link.receive(1)
    assert rejected == {"error_frame": 2}


def test_a_silent_bus_is_reopened(bus, monkeypatch):
    monkeypatch.setattr(live, "_SHORTEST_SILENCE_S", 0.5)
    settings = {"can": bus.name, "protocol": "foxbms"}
    with reading(**settings) as (source, _):
        for _ in range(2):
            with playing(**settings):
                wait_until(lambda: source.connected)
            wait_until(lambda: "nothing arrives" in (source.problem or ""))
            assert not source.connected


def test_an_adapter_that_is_missing_then_unplugged(tmp_path):
    port = tmp_path / "adapter"
    with reading(can=f"slcan:{port}", protocol="daly-can") as (source, samples):
        for current_a in (1.0, 2.0):
            wait_until(lambda: "does not exist" in (source.problem or ""))
            with playing(port, replace(STEADY, current_a=current_a), protocol="daly-can"):
                wait_until(lambda a=current_a: a in [sample.current_a for sample in samples])


def test_an_adapters_garbled_lines_are_counted():
    rejected, frames = Counter(), [Frame(0x123, b"\x01"), Frame(0x18FF0001, bytes(12), True)]
    with closing(SlcanAdapter()) as adapter:
        adapter.open()
        with closing(CanLink(adapter.name, 500_000, rejected)) as link:
            link.open()
            adapter.terminal.send(b"t12\rt1238AABB\rtXYZ0\r\xff\xfe\r")
            for frame in frames:
                adapter.send(frame)
            assert [wait_until(lambda: link.receive(0.1)) for _ in frames] == frames
    assert rejected == {"malformed": 4}


def first_estimate(sender, adapter):
    def exchange():
        sender.send(2**32 / 1000 + 1.5, 0.5, 0.02)
        return (frame := adapter.receive(0.05)) and decode_estimate(frame)

    return wait_until(exchange)


def test_the_sender_shares_a_sources_adapter():
    with closing(SlcanAdapter()) as adapter:
        adapter.open()
        with reading(can=adapter.name) as (source, _):
            sender = EstimateSender(adapter.name, sources=[source])
            sender.start()
            assert first_estimate(sender, adapter) == pytest.approx((1500, 0.5, 0.02))
            sender.stop()
            assert sender._link is source.link


def test_the_sender_outlasts_its_own_adapter(tmp_path, monkeypatch):
    monkeypatch.setattr(can_bus, "_ADAPTER_RESTART_S", 0.05)
    sender = EstimateSender(f"slcan:{tmp_path / 'adapter'}")
    sender.start()
    for _ in range(2):
        wait_until(lambda: "does not exist" in (sender.problem or ""))
        with closing(SlcanAdapter(tmp_path / "adapter")) as adapter:
            adapter.open()
            assert first_estimate(sender, adapter).soc == pytest.approx(0.5)
    sender.stop()
