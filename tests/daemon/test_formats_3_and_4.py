"""Files of formats 3 and 4. Every later release must open them, so never make them again.

The state and the recording of each estimator come from the demo's log: after 11,050 rows, and the
last 50 of those. The profile, of format 4, was learned from the tests' synthetic titanate cell.
"""

import shutil
from pathlib import Path

import pytest

from socd import PackEstimator, load_profile
from socd.model.chemistries import rules_of
from socd.model.response import terminal_voltage
from socd_drivers.sample import Sample

FOLDER = Path(__file__).parent
SETTINGS = {"cell": "nmc", "capacity_ah": 3.0}
each_estimator = pytest.mark.parametrize(
    ("folder", "filter", "soc"),
    [
        ("format_3", "gmmee-srckf", 0.763),
        ("format_3_paper", "paper-gmmee-srckf", 0.798),
        ("format_4", "gmmee-srckf", 0.763),
    ],
)


@each_estimator
def test_the_state_is_restored(by_hand, tmp_path, folder, filter, soc):
    shutil.copy(FOLDER / folder / "battery.state", tmp_path)
    with by_hand(state_dir=str(tmp_path), filter=filter, **SETTINGS) as step:
        estimate = step(Sample(0.0, 0.0))
    assert (estimate.cell_count, estimate.soc) == (4, pytest.approx(soc, abs=0.003))
    assert not list(tmp_path.glob("*aside*"))


@each_estimator
def test_the_recording_replays_from_its_state(replay, caplog, folder, filter, soc):
    estimates = replay(FOLDER / folder / "recording-00000001.jsonl", **SETTINGS)
    assert (len(estimates), estimates[-1].soc) == (50, pytest.approx(soc, abs=0.003))
    assert "does not use the recorded state" not in caplog.text


def test_the_profile_keeps_its_chemistry_and_its_voltages():
    profile = load_profile(FOLDER.parent / "model" / "format_4" / "cell.toml")
    assert (profile.format, rules_of(profile).name, rules_of(profile).highest_v) == (4, "lto", 3.0)
    volts = terminal_voltage(profile, [0, 60, 600], [0, -20, 10], [0.6, 0.57, 0.7], 10)
    assert volts == pytest.approx([2.30154, 2.235141, 2.379311], abs=1e-6)
    assert PackEstimator(profile).step(Sample(0.0, 0.0, volts[:1])).soc == pytest.approx(
        0.6, abs=0.05
    )
