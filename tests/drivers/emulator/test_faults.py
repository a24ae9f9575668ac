import pytest

from socd_drivers.emulator.faults import FaultInjector, Faults
from socd_drivers.protocols.codec import Frame
from socd_drivers.sample import Sample

SAMPLE = Sample(0.0, 1.0, [3.5] * 1000)


def carried(packet, **faults):
    injector = FaultInjector(Faults(**faults))
    return [injector.carry(packet, elapsed_s) for elapsed_s in range(1000)]


def test_there_are_none_unless_asked_for():
    assert FaultInjector(Faults()).measure(SAMPLE) == SAMPLE
    assert set(carried(b"frame")) == {b"frame"}


def test_sensor_faults_follow_the_seed():
    one, same, other = (
        FaultInjector(Faults(spike_rate=0.1, offset_a=0.25, seed=seed)).measure(SAMPLE)
        for seed in (1, 1, 2)
    )
    assert one == same != other
    spikes_v = [abs(v - 3.5) for v in one.cell_voltages_v if v != 3.5]
    assert (len(spikes_v), one.current_a) == (pytest.approx(100, abs=30), 1.25)
    assert 0.05 <= min(spikes_v) < max(spikes_v) <= 0.5


@pytest.mark.parametrize("packet", [b"frame", Frame(1, b"frame")])
def test_lost_and_corrupt_frames(packet):
    arrived = carried(packet, loss_rate=0.2, corruption_rate=0.5)
    assert (arrived.count(None), arrived.count(packet)) == pytest.approx((200, 400), abs=50)
    assert arrived == carried(packet, loss_rate=0.2, corruption_rate=0.5)


def test_silences():
    arrived = carried(b"frame", silences_s=((10, 2), (20, 1)))
    assert [second for second, packet in enumerate(arrived) if packet is None] == [10, 11, 20]
