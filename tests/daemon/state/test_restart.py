import math
from pathlib import Path

import msgspec
import pytest

from socd.daemon.state.codec import decode, encode
from socd.daemon.state.downtime import Moment, moment
from socd.daemon.state.seed import seed_state
from socd.model.profile import load_profile
from socd.pack.estimator import PackEstimator
from socd_drivers.sample import Sample
from tests.support.daemon import demo_rows, resting_log


@pytest.fixture
def state(tmp_path):
    (tmp_path / "state").mkdir()
    return tmp_path / "state" / "battery.state"


def rewrite(path, **fields):
    path.write_bytes(encode(msgspec.structs.replace(decode(path.read_bytes()), **fields)))


def test_a_restart_continues_without_a_jump_whatever_the_initial_soc(replay, tmp_path, state):
    flags = {"state_dir": state.parent, "initial_soc": 0.4}
    before = replay(demo_rows(tmp_path / "a.csv", 0, 1500), **flags)[-1]
    after = replay(demo_rows(tmp_path / "b.csv", 1500, 1520), **flags)[0]
    assert after.time_s == 150.0
    assert after.soc == pytest.approx(before.soc, abs=0.001)
    assert after.display_soc == pytest.approx(before.display_soc, abs=0.001)
    assert after.soc_std == pytest.approx(before.soc_std, rel=0.1)
    assert after.cells.resistance_ratio == pytest.approx(before.cells.resistance_ratio, abs=0.01)


def test_uncertainty_grows_with_the_downtime(by_hand, replay, tmp_path, state):
    replay(demo_rows(tmp_path / "a.csv", 0, 600), state_dir=state.parent)
    saved = state.read_bytes()

    def std_after(last_sample):
        state.write_bytes(saved)
        rewrite(state, last_sample=last_sample)
        with by_hand(state_dir=str(state.parent)) as step:
            return step(Sample(0.0, 0.0)).soc_std

    second, minutes, day = (std_after(moment(ago_s)) for ago_s in (1, 600, 86_400))
    assert second < minutes < day
    assert std_after(Moment("another boot", 1.0, None)) > minutes


def test_the_downtime_lasts_until_the_first_sample(by_hand, replay, tmp_path, state, monkeypatch):
    before = replay(resting_log(tmp_path / "a.csv"), state_dir=state.parent)[-1]
    with by_hand(state_dir=str(state.parent)) as step:
        monkeypatch.setattr("socd.daemon.state.keeper.moment", lambda _=0: moment(-86_400))
        assert step(Sample(0.0, 0.0)).soc_std > 5 * before.soc_std


@pytest.mark.parametrize("last_sample", [moment(7200), Moment("another boot", 1.0, None)])
def test_a_battery_charged_meanwhile_is_noticed(replay, tmp_path, state, last_sample):
    assert replay(resting_log(tmp_path / "a.csv", 3.5), state_dir=state.parent)[-1].soc < 0.35
    rewrite(state, last_sample=last_sample)
    full = resting_log(tmp_path / "b.csv", 4.15, rows=300)
    assert replay(full, state_dir=state.parent)[-1].soc == pytest.approx(
        replay(full)[-1].soc, abs=0.02
    )


def test_a_start_without_samples_leaves_the_state_as_it_was(by_hand, replay, tmp_path, state):
    replay(resting_log(tmp_path / "a.csv"), state_dir=state.parent)
    saved = state.read_bytes()
    with by_hand(state_dir=str(state.parent)):
        pass
    assert state.read_bytes() == saved


@pytest.mark.parametrize(
    ("spoil", "flags", "reason"),
    [
        (lambda path: path.write_bytes(b""), {}, "is corrupt"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), {}, "wrong checksum"),
        (lambda path: path.write_bytes(b"socd-state 99 anything\n"), {}, "newer release"),
        (lambda path: rewrite(path, snapshot={}), {}, "does not fit"),
        (Path.touch, {"cell": "a123-26650"}, "another pack (cell: samsung-30t, now a123"),
        (Path.touch, {"series": 6}, "another pack (cells in series: 4, now 6"),
    ],
)
def test_an_unusable_state_is_set_aside(replay, tmp_path, state, caplog, spoil, flags, reason):
    replay(resting_log(tmp_path / "a.csv"), state_dir=state.parent)
    spoil(state)
    unusable = state.read_bytes()
    log = resting_log(tmp_path / "b.csv", 3.35)
    assert replay(log, state_dir=state.parent, **flags)[0].soc == replay(log, **flags)[0].soc
    assert reason in caplog.text
    assert "set aside as battery.state.aside-1" in caplog.text
    assert state.with_suffix(".state.aside-1").read_bytes() == unusable
    decode(state.read_bytes())


def in_turns(cells, rounds=15):
    """Cells that report two at a time, with two unwired inputs after them."""
    volts = [3.5] * cells + [65.535, math.nan]
    turns = [(first, volts[first : first + 2]) for first in range(0, len(volts), 2)] * rounds
    return [Sample(n / 10, 0.0, pair, first_cell=first) for n, (first, pair) in enumerate(turns)]


@pytest.mark.parametrize("cells", [2, 4, 8])
def test_another_number_of_cells_shows_another_pack(by_hand, replay, tmp_path, state, cells):
    replay(resting_log(tmp_path / "a.csv", 3.5), state_dir=state.parent)
    saved = state.read_bytes()
    with by_hand(state_dir=str(state.parent)) as step:
        counts = [estimate.cell_count for sample in in_turns(cells) if (estimate := step(sample))]
    assert counts[-1] == decode(state.read_bytes()).cell_count == cells
    assert min(counts) == min(cells, 4) and max(counts) == cells
    asides = [path.read_bytes() for path in state.parent.glob("*aside*")]
    assert asides == ([] if cells == 4 else [saved])


def test_a_state_in_doubt_is_not_overwritten(by_hand, replay, tmp_path, state):
    replay(resting_log(tmp_path / "a.csv"), state_dir=state.parent)
    saved = state.read_bytes()
    with by_hand(state_dir=str(state.parent)) as step:
        assert step(Sample(0.0, 0.0))
        assert step(Sample(0.1, 0.0, [3.5, 3.5])) is None
    assert state.read_bytes() == saved


@pytest.mark.parametrize("odd", [0, 3])
def test_one_reply_with_another_cell_sets_no_state_aside(by_hand, replay, tmp_path, state, odd):
    replay(resting_log(tmp_path / "a.csv"), state_dir=state.parent)
    for _ in range(2):
        with by_hand(state_dir=str(state.parent)) as step:
            estimates = [step(Sample(n, 0.0, [3.8] * 4 + [2.6] * (n == odd))) for n in range(15)]
        assert estimates[-1]
    assert not list(state.parent.glob("*aside*"))


def test_a_dead_top_cell_sets_no_state_aside(by_hand, replay, tmp_path, state):
    replay(resting_log(tmp_path / "a.csv"), state_dir=state.parent)
    with by_hand(state_dir=str(state.parent)) as step:
        assert all(step(Sample(n, 0.0, [3.8, 3.8, 3.8, 0], None, 15.2)) for n in range(15))
    assert not list(state.parent.glob("*aside*"))


def test_a_seeded_state_is_taken_up_and_replaces_nothing(by_hand, state):
    profile = load_profile("samsung-30t")
    estimator = PackEstimator(profile, initial_soc=0.3, initial_soc_std=0.01)
    estimator.step(Sample(0.0, 0.0))
    state.write_text("earlier")
    assert seed_state(state.parent, "battery", profile, None, estimator, None) == state
    with by_hand(state_dir=str(state.parent), initial_soc=0.9) as step:
        assert step(Sample(0.0, 0.0)).soc < 0.6
    assert state.with_suffix(".state.aside-1").read_text() == "earlier"
