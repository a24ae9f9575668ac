import math
from threading import Event

import pytest

from socd_drivers.sources import SourceConfig, open_source, pacing

LOG = "time_s,current_a,voltage_v,temperature_c\n10,0,3.7,25\n11,-2,3.6,\n13,1,3.8,26\n"


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(LOG)
    return path


def replay(log, **settings):
    source = open_source(SourceConfig(replay=str(log), speed=math.inf, **settings))
    return source, list(source.samples(Event()))


def test_rows_keep_their_own_time(log):
    source, samples = replay(log)
    rows = [(s.time_s, s.current_a, *s.cell_voltages_v, s.temperature_c) for s in samples]
    assert rows == [(10, 0, 3.7, 25), (11, -2, 3.6, None), (13, 1, 3.8, 26)]
    assert not source.live


def test_inverting_and_choosing_quantities(log):
    _, samples = replay(log, invert_current=True, use=("current",))
    assert [(s.current_a, len(s.cell_voltages_v), s.temperature_c) for s in samples] == [
        (current_a, 0, None) for current_a in (0, 2, -1)
    ]
    assert [s.time_s for s in replay(log, use=("temperature",))[1]] == [10, 13]


def test_dropped_rows_are_counted(log):
    log.write_text(LOG + "14,nan,3.7,25\n15,1,3.7,25\n12,1,3.7,25\n16,1,3.7,25\n")
    source, samples = replay(log)
    assert (len(samples), source.rejected) == (5, {"malformed": 1, "time_backwards": 1})


def test_a_slow_reader_does_not_make_the_replay_drift(log, monkeypatch):
    class Clock:
        now_s = 100.0

        def monotonic(self):
            return self.now_s

        def wait(self, seconds):
            self.now_s += seconds

    monkeypatch.setattr(pacing, "time", clock := Clock())
    delivered_s = []
    for _ in open_source(SourceConfig(replay=str(log), speed=2.0)).samples(clock):
        delivered_s.append(clock.now_s)
        clock.now_s += 0.3
    assert delivered_s == pytest.approx([100, 100.5, 101.5])


def test_a_wait_ends_on_stop(log):
    stop = Event()
    samples = open_source(SourceConfig(replay=str(log), speed=1e-6)).samples(stop)
    next(samples)
    stop.set()
    assert list(samples) == []
