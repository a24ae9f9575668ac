import dataclasses
import math
import threading

import numpy as np
import pytest
from msgspec.structs import replace

from socd.daemon.config.schema import Config, RecordConfig
from socd.daemon.recording import recorder
from socd.daemon.recording.files import RotatingFiles
from socd.daemon.recording.lines import decode_sample, encode_row
from socd.model.profile import load_profile, save_profile
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample
from tests.support.broker import wait_until
from tests.support.daemon import demo_rows


def assert_same(replayed, original):
    """Every figure, to the last bit."""
    assert len(replayed) == len(original) > 0
    np.testing.assert_equal(
        *([dataclasses.astuple(e) for e in run] for run in (replayed, original))
    )


def awkward_samples(start_s=5000.0, count=300):
    """A shunt and a BMS that sends cells in turns, with bad readings and an outage."""
    rng = np.random.default_rng(0)
    for n in range(count):
        time_s = start_s + n * 0.37 + 900 * (n > 200)
        current_a = {50: math.nan, 60: math.inf}.get(n, rng.normal(-3, 2))
        yield Sample(math.nan if n == 70 else time_s - 9 * (n == 80), current_a, bms_soc=0.5)
        volts = (rng.normal(3.7, 0.01), math.nan if n % 7 == 0 else rng.normal(3.7, 0.01))
        yield Sample(time_s + 0.1, None, volts, 20 + n / 100, None, 2 * (n % 2))


def live_run(by_hand, samples, config=None, **flags):
    with by_hand(config, **{key: str(value) for key, value in flags.items()}) as step:
        return [estimate for sample in samples if (estimate := step(sample))]


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "recordings"


def files_in(folder):
    return sorted((folder / "battery").iterdir())


@pytest.mark.parametrize("name", ["gmmee-srckf", "paper-gmmee-srckf"])
def test_a_replay_gives_the_same_estimates_across_a_restart(
    by_hand, replay, folder, tmp_path, name
):
    flags = {"record": folder, "state_dir": tmp_path / "state", "filter": name}
    original = live_run(by_hand, awkward_samples(), **flags)
    original += live_run(by_hand, awkward_samples(start_s=12.0), **flags)
    replayed = replay(folder)
    # A restored state is not published until its number of cells is confirmed.
    published = {estimate.time_s for estimate in original}
    assert len(replayed) - len(original) <= 2
    assert_same([estimate for estimate in replayed if estimate.time_s in published], original)


def test_rotation_keeps_the_cap_and_what_is_left_still_replays(replay, folder, tmp_path):
    (folder / "battery").mkdir(parents=True)
    (folder / "battery" / "notes.jsonl").write_text("mine")
    log = demo_rows(tmp_path / "drive.csv", 0, 9000)
    config = Config(record=RecordConfig(str(folder), max_mb=1))
    original = replay(log, config, record=folder, initial_soc=0.5)

    notes, *files = files_in(folder)
    assert notes.read_text() == "mine"
    assert len(files) > 2 and files[0].name > "recording-00000001.jsonl"
    assert 600_000 < sum(path.stat().st_size for path in files) <= 1_000_000
    for path in (folder, folder / "battery", files[-1]):
        replayed = replay(path)
        assert_same(replayed, original[-len(replayed) :])


def test_under_the_least_cap_samples_are_recorded_without_the_state(
    replay, folder, tmp_path, caplog
):
    config = Config(record=RecordConfig(str(folder), max_mb=0.1))
    replay(demo_rows(tmp_path / "drive.csv", 0, 3000), config, record=folder)
    assert 70_000 < sum(path.stat().st_size for path in files_in(folder)) <= 100_000
    assert replay(folder)[-1].time_s == 299.9 and "no room" in caplog.text


def test_other_settings_start_afresh_and_say_so(by_hand, replay, folder, caplog):
    original = live_run(by_hand, awkward_samples(), record=folder)
    live_run(by_hand, awkward_samples(start_s=12.0), record=folder)
    replayed = replay(folder, capacity_ah=30.0)
    assert "recorded with another capacity_ah" in caplog.text
    assert len(replayed) >= 2 * len(original)
    assert replayed[-1].capacity_ah > 20


def test_an_edited_profile_starts_afresh_though_it_keeps_its_name(
    by_hand, replay, folder, tmp_path, caplog
):
    live_run(by_hand, awkward_samples(count=20), record=folder)
    profile, edited = load_profile("samsung-30t"), tmp_path / "edited.toml"
    save_profile(replace(profile, noise=replace(profile.noise, voltage_v=0.01)), edited)
    assert replay(folder, cell=edited)
    assert "recorded with another cell" in caplog.text


def test_what_a_power_cut_leaves_is_replayed_up_to_the_cut(by_hand, replay, folder, caplog):
    original = live_run(by_hand, awkward_samples(), record=folder)
    (path,) = files_in(folder)
    path.write_bytes(path.read_bytes()[:-300] + b"\0" * 100)
    path.with_name("recording-00000002.jsonl").write_bytes(path.read_bytes()[:50])
    replayed = replay(folder)
    assert len(original) - 4 < len(replayed) < len(original)
    assert_same(replayed, original[: len(replayed)])
    assert "(malformed): " in caplog.text


def test_recording_resumes_after_the_disk_has_failed(by_hand, replay, folder, monkeypatch, caplog):
    monkeypatch.setattr(recorder, "RETRY_S", 0.0)
    samples = list(awkward_samples())
    with by_hand(record=str(folder)) as step:
        (folder / "battery").rmdir()
        (folder / "battery").touch()
        assert all([step(sample) for sample in samples[:20]][2::2])
        wait_until(lambda: "not being recorded" in caplog.text)
        (folder / "battery").unlink()
        later = [estimate for sample in samples[20:] if (estimate := step(sample))]
    assert_same(replay(folder), later)


def test_a_disk_that_hangs_holds_up_no_step(by_hand, folder, monkeypatch, caplog):
    release = threading.Event()
    monkeypatch.setattr(RotatingFiles, "begin", lambda _: release.wait(60))
    monkeypatch.setattr(recorder, "_BACKLOG_BYTES", 20_000)
    with by_hand(record=str(folder)) as step:
        assert [step(sample) for sample in awkward_samples()][-2]
        assert "the disk is too slow" in caplog.text
        release.set()


def test_mistakes_are_refused(by_hand, replay, folder, tmp_path):
    live_run(by_hand, awkward_samples(count=5), record=folder)
    with pytest.raises(InputError, match="record to another directory"):
        replay(folder, record=folder)
    with pytest.raises(InputError, match="holds no recording"):
        replay(tmp_path)
    files_in(folder)[0].write_text('{"socd_recording":99,"settings":"new"}\n')
    with pytest.raises(InputError, match="newer release"):
        replay(folder)


def test_a_row_keeps_the_bms_s_capacity_and_the_extreme_cells():
    sample = Sample(1.0, 2.0, bms_capacity_ah=280.0, lowest_cell_v=3.2, highest_cell_v=3.3)
    read = decode_sample(encode_row(sample, 30.0), None)
    assert (read.bms_capacity_ah, read.lowest_cell_v, read.highest_cell_v) == (280.0, 3.2, 3.3)
