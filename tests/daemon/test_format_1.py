"""Files that release 0.1 wrote. Every later release must open them, so never make them again.

Two come from the demo's log: the state after 150 rows, and the last 50 of those as a recording.
The profile is that release's a123-26650.
"""

import shutil
from pathlib import Path

import msgspec
import pytest

from socd.daemon.recording.lines import Header
from socd.daemon.recording.playback import take_up
from socd.model.profile import load_profile
from socd.model.response import terminal_voltage
from socd.pack.estimator import PackEstimator
from socd_drivers.sample import Sample

FOLDER = Path(__file__).with_name("format_1")
RECORDING = FOLDER / "recording-00000001.jsonl"
TRUE_SOC = 0.85


def test_the_state_is_restored(by_hand, tmp_path):
    shutil.copy(FOLDER / "battery.state", tmp_path)
    with by_hand(state_dir=str(tmp_path)) as step:
        estimate = step(Sample(0.0, 0.0))
    assert estimate.cell_count == 4
    assert estimate.soc == pytest.approx(TRUE_SOC, abs=0.03)
    assert [path.name for path in tmp_path.iterdir()] == ["battery.state"]


def test_the_recording_replays(replay):
    estimates = replay(RECORDING)
    assert [estimate.time_s for estimate in estimates] == [n / 10 for n in range(100, 150)]
    assert estimates[-1].soc == pytest.approx(TRUE_SOC, abs=0.03)


def test_the_profile_gives_the_voltages_that_it_gave():
    profile = load_profile(FOLDER / "cell.toml")
    volts = terminal_voltage(profile, [0, 60, 600], [0, -5, 2.5], [0.6, 0.57, 0.7], 10)
    assert volts == pytest.approx([3.297449, 3.134577, 3.440443], abs=1e-6)
    assert profile.noise.branch_ratio == 0.9


def test_the_recorded_state_is_taken_up():
    header = msgspec.json.decode(RECORDING.read_bytes().splitlines()[0], type=Header)
    estimator = PackEstimator(load_profile("samsung-30t"))
    assert take_up(header, estimator, header.settings)
    assert estimator.step(Sample(10.0, 0.0)).soc == pytest.approx(TRUE_SOC, abs=0.03)
