"""Files of the paper's estimator. Every later release must open them, so never make them again.

The state and the recording are of format 2, with that estimator's arrays: the demo's log after
3,050 rows, and the last 50 of those. Their profile is of format 3.
"""

import shutil
from pathlib import Path

import pytest

from socd.engine.catalogue import Kernel
from socd.model.noise import PaperNoise
from socd.model.profile import load_profile
from socd_drivers.sample import Sample

FOLDER = Path(__file__).with_name("format_2_paper")
CELL = FOLDER.parents[1] / "model" / "format_3" / "cell.toml"
SETTINGS = {"cell": str(CELL), "capacity_ah": 3.0}
NAME = "paper-gmmee-srckf"


def assert_as_it_was(estimate):
    assert (estimate.cell_count, estimate.soc) == (4, pytest.approx(0.889, abs=0.001))


def test_the_profile_holds_its_settings():
    profile = load_profile(CELL)
    assert (profile.format, profile.paper) == (3, PaperNoise(2e-6, 0.2))
    assert profile.kernel == {NAME: Kernel(0.4, 1.8, 2.2, 0.5, 4.0)}


def test_the_state_is_restored(by_hand, tmp_path):
    shutil.copy(FOLDER / "battery.state", tmp_path)
    with by_hand(state_dir=str(tmp_path), filter=NAME, **SETTINGS) as step:
        assert_as_it_was(step(Sample(0.0, 0.0)))
        step.tick()
    assert not list(tmp_path.glob("*aside*"))


def test_the_learning_estimator_sets_it_aside_whole(by_hand, tmp_path):
    shutil.copy(FOLDER / "battery.state", tmp_path)
    with by_hand(state_dir=str(tmp_path), **SETTINGS) as step:
        assert step(Sample(0.0, 0.0)) is None
    (aside,) = tmp_path.glob("*aside*")
    assert aside.read_bytes() == (FOLDER / "battery.state").read_bytes()


def test_the_recording_replays_from_its_state(replay):
    estimates = replay(FOLDER / "recording-00000001.jsonl", **SETTINGS)
    assert len(estimates) == 50
    assert_as_it_was(estimates[-1])
