"""What outlasts a change of settings, and a boot without a clock."""

import shutil
import time
from pathlib import Path

import msgspec
import pytest

from socd.daemon.state import downtime, keeper
from socd.daemon.state.codec import decode, encode
from socd.daemon.state.downtime import Moment
from socd.model.profile import load_profile, save_profile
from socd.model.response import terminal_voltage
from socd.pack.estimator import PackEstimator
from socd_drivers.sample import Sample
from tests.support.daemon import DEMO_LOG

FORMAT_1 = Path(__file__).parents[1] / "format_1" / "battery.state"
SCALED = {"cell": "a123-26650", "capacity_ah": 280.0}


def steady(step, soc, current_a, seconds, start_s=0, **readings):
    """Estimates of a synthetic 280 Ah pack, too briefly for its SOC to move."""
    profile = load_profile("a123-26650")
    cell_a = current_a * profile.capacity_ah / 280
    volts = round(float(terminal_voltage(profile, [0, 600], [cell_a] * 2, [soc] * 2, 25)[-1]), 3)
    times_s = range(start_s, start_s + seconds)
    samples = (Sample(t, current_a, [volts + t % 2 / 1000] * 4, 25.0, **readings) for t in times_s)
    return [estimate for sample in samples if (estimate := step(sample))]


@pytest.fixture
def rebooted(by_hand, tmp_path, monkeypatch):
    """Save at an SOC, a day ago in another boot. Returns the flags, with the clock not yet set."""
    monkeypatch.setattr(downtime, "_SYNCHRONISED", tmp_path / "synchronized")

    def save(soc, current_a):
        flags = SCALED | {"state_dir": str(tmp_path), "initial_soc": soc, "initial_soc_std": 0.01}
        with by_hand(**flags) as step:
            steady(step, soc, current_a, 30)
        path = tmp_path / "battery.state"
        then = Moment(
            "another boot", 1.0, time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) - 60
        )
        path.write_bytes(
            encode(msgspec.structs.replace(decode(path.read_bytes()), last_sample=then))
        )
        return flags

    return save


def test_after_a_boot_without_a_clock_the_band_holds_a_pack_that_was_used(by_hand, rebooted):
    with by_hand(**rebooted(0.95, 0.0)) as step:
        estimates = steady(step, 0.45, -5.0, 420, bms_soc=0.45)
    assert all(abs(each.soc - 0.45) <= 2 * each.soc_std for each in estimates)


def test_after_a_boot_without_a_clock_a_pack_that_was_not_used_keeps_its_soc(by_hand, rebooted):
    with by_hand(**rebooted(0.59, -28.0)) as step:
        estimates = steady(step, 0.59, -28.0, 60, bms_soc=0.59)
    assert all(abs(each.soc - 0.59) < 0.05 for each in estimates)


def test_the_downtime_is_learned_once_the_clock_is_set(by_hand, rebooted, tmp_path, monkeypatch):
    told = []
    monkeypatch.setattr(PackEstimator, "learn_downtime", lambda _, seconds: told.append(seconds))
    monkeypatch.setattr(keeper, "_CLOCK_POLL_S", 0.0)
    with by_hand(**rebooted(0.59, 0.0)) as step:
        steady(step, 0.59, 0.0, 5)
        step.tick()
        assert not told
        (tmp_path / "synchronized").touch()
        step.tick()
        step.tick()
    assert told == [pytest.approx(time.clock_gettime(time.CLOCK_BOOTTIME) + 60, abs=30)]


@pytest.fixture
def renamed(tmp_path):
    path = tmp_path / "mine.toml"
    save_profile(msgspec.structs.replace(load_profile("a123-26650"), name="mine"), path)
    return str(path)


@pytest.mark.parametrize("change", ["rating", "chemistry", "name"])
def test_corrected_settings_keep_what_was_learned(replay, by_hand, tmp_path, renamed, change):
    flags = {"cell": "a123-26650", "capacity_ah": 100.0, "state_dir": str(tmp_path / "state")}
    before = replay(DEMO_LOG.with_name("solar_day.csv"), **flags)[-1]
    changes = {"rating": {"capacity_ah": 107.0}, "chemistry": {"cell": "lfp"}}
    with by_hand(**flags | changes.get(change, {"cell": renamed})) as step:
        after = step(Sample(0.0, before.current_a, before.cells.voltage_v))
    assert after.soc == pytest.approx(before.soc, abs=0.02)
    assert after.capacity_ah == pytest.approx(before.capacity_ah, rel=0.03)
    assert after.current_offset_a == pytest.approx(before.current_offset_a, abs=0.05)
    assert not list(tmp_path.glob("state/*aside*"))


@pytest.mark.parametrize(("cell", "kept"), [("nmc", True), ("lfp", False)])
def test_a_state_of_format_1_passes_only_to_its_own_chemistry(by_hand, tmp_path, cell, kept):
    shutil.copy(FORMAT_1, tmp_path)
    with by_hand(state_dir=str(tmp_path), cell=cell, capacity_ah=3.1, initial_soc=0.1) as step:
        assert (step(Sample(0.0, 0.0)).soc > 0.5) == kept
    assert kept != (tmp_path / "battery.state.aside-1").exists()
