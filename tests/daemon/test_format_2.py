"""Files of format 2. Every later release must open them, so never make them again.

Two come from the demo's log under `nmc`: the state after 11,050 rows, and the last 50 of those as a
recording. The profile was learned from a simulated LiFePO4 cell.
"""

import shutil
from pathlib import Path

import pytest

from socd.model.profile import load_profile
from socd.model.response import terminal_voltage
from socd_drivers.sample import Sample

FOLDER = Path(__file__).with_name("format_2")
SETTINGS = {"cell": "nmc", "capacity_ah": 3.0}


def assert_as_it_was(estimate):
    assert estimate.cell_count == 4
    assert estimate.soc == pytest.approx(0.740, abs=0.005)
    assert estimate.capacity_ah == pytest.approx(2.867, rel=0.01)


def test_the_state_is_restored(by_hand, tmp_path):
    shutil.copy(FOLDER / "battery.state", tmp_path)
    with by_hand(state_dir=str(tmp_path), **SETTINGS) as step:
        assert_as_it_was(step(Sample(0.0, 0.0)))
    assert not list(tmp_path.glob("*aside*"))


def test_the_recording_replays_from_its_state(replay):
    estimates = replay(FOLDER / "recording-00000001.jsonl", **SETTINGS)
    assert len(estimates) == 50
    assert_as_it_was(estimates[-1])


def test_the_profile_gives_the_voltages_that_it_gave():
    profile = load_profile(FOLDER / "cell.toml")
    volts = terminal_voltage(profile, [0, 60, 600], [0, -2, 1], [0.6, 0.57, 0.7], 10)
    assert volts == pytest.approx([3.30859, 3.164469, 3.424072], abs=1e-6)
    assert profile.prior.curve_v == 0.00548
