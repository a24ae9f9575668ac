import math
from collections import Counter
from dataclasses import replace
from threading import Event

import can
import pytest

from socd_drivers.errors import InputError
from socd_drivers.sources import SourceConfig, open_source
from socd_drivers.sources.clock import ForwardClock
from tests.support.codecs import converse, decoder_for, device_for, millivolts
from tests.support.links import STEADY

START_S = 1_700_000_000


def message(frame, time_s, **flags):
    fields = {"arbitration_id": frame.id, "is_extended_id": frame.extended, "data": frame.data}
    return can.Message(timestamp=START_S + time_s, channel=0, **fields | flags)


def write(path, messages):
    """Under a name that does not tell the format."""
    with can.Logger(path) as logger:
        for one in messages:
            logger(one)
    return path.rename(path.with_name("capture"))


def own_frames(path):
    device = device_for("dbc")
    samples = [replace(STEADY, time_s=50 + 2 * n, current_a=n) for n in range(3)]
    frames = [(n / 10, f) for n, sample in enumerate(samples) for f in device.broadcast(sample)]
    messages = [message(f, time_s) for time_s, f in frames]
    last = frames[-1][1]
    messages.append(message(last, 0.3, is_error_frame=True))
    messages.append(message(last, 0.4, is_remote_frame=True, data=None, dlc=8))
    return write(path, messages)


def replay(path, **settings):
    source = open_source(SourceConfig(replay=str(path), speed=math.inf, **settings))
    return source, list(source.samples(Event()))


@pytest.mark.parametrize("suffix", [".log", ".log.gz", ".asc", ".blf", ".trc"])
def test_formats(tmp_path, suffix):
    _, samples = replay(own_frames(tmp_path / f"bus{suffix}"))
    assert [s.time_s for s in samples] == pytest.approx([0, 0.1, 0.2], abs=1e-3)
    assert [s.current_a for s in samples] == [0, 1, 2]
    assert millivolts(samples[-1]) == millivolts(STEADY)


def test_a_capture_that_a_windows_shell_saved(tmp_path):
    path = own_frames(tmp_path / "bus.log")
    path.write_text(path.read_text(), "utf-16", newline="\r\n")
    assert len(replay(path)[1]) == 3


def test_time_from_the_frames(tmp_path):
    _, samples = replay(own_frames(tmp_path / "bus.log"), clock="frames")
    assert [s.time_s for s in samples] == [50, 52, 54]


def test_a_polled_protocol_is_overheard(tmp_path):
    device = device_for("daly-can")
    _, requests = converse(decoder_for("daly-can"), lambda r: device.answer(r, STEADY), seconds=3)
    messages = [message(f, t) for t, r in requests for f in [r, *device.answer(r, STEADY)]]
    _, samples = replay(write(tmp_path / "bus.log", messages), protocol="daly-can")
    assert [(s.current_a, millivolts(s)) for s in samples] == [(-1.5, millivolts(STEADY))] * 3


def test_candumps_bad_lines_are_counted(tmp_path):
    path = own_frames(tmp_path / "bus.log")
    first, rest = path.read_text().split("\n", 1)
    path.write_text(f"{first}\nnot a frame\n{rest}(17000")
    source, samples = replay(path)
    assert (len(samples), source.rejected) == (3, {"malformed": 2, "error_frame": 1})


def test_the_wrong_protocol_and_damage_are_refused(tmp_path):
    path = own_frames(tmp_path / "bus.blf")
    with pytest.raises(InputError, match="no readings for protocol foxbms"):
        replay(path, protocol="foxbms")
    path.write_bytes(path.read_bytes()[:30])
    with pytest.raises(InputError, match="damaged after frame 0"):
        replay(path)


@pytest.mark.parametrize(
    ("times_s", "mended_s"),
    [
        pytest.param([5, 6, 2, 7, 8], [5, 6, None, 7, 8], id="one stray"),
        pytest.param([5, 6, 0, 1, 2], [5, 6, None, 7, 8], id="restart"),
    ],
)
def test_a_clock_that_steps_back(times_s, mended_s):
    clock = ForwardClock(rejected := Counter())
    assert [clock.mend(time_s) for time_s in times_s] == mended_s
    assert rejected == {"time_backwards": 1}


@pytest.mark.parametrize("wild_s", [1.7e6, 1.7e12, 1e300, -1e300])
def test_one_wild_time_does_not_move_the_clock(wild_s):
    clock = ForwardClock(rejected := Counter())
    times_s = (10, wild_s, 12, 13, wild_s, 15)
    assert [clock.mend(time_s) for time_s in times_s] == [10, None, 12, 13, None, 15]
    assert rejected == {"malformed": 2}


def test_a_clock_that_is_set_forwards_is_followed_from_its_second_reading():
    clock = ForwardClock(Counter())
    times_s = (1.7e12, 10, 1.7e9, 1.7e9 + 1, 1.7e9 + 2)
    assert [clock.mend(time_s) for time_s in times_s] == [None, 10, None, 1.7e9 + 1, 1.7e9 + 2]
