"""Saved state, downtime and gaps."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from socd.pack.estimator import PackEstimator
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample
from tests.support.reference_packs import (
    HOUR_S,
    LFP,
    NMC,
    assert_sound,
    cycles,
    known,
    scripted,
    simulated,
)


def restored(cell, before, downtime_s):
    old, new = PackEstimator(cell), PackEstimator(cell)
    last = before.finish(old)
    new.restore(old.snapshot(), downtime_s)
    return last, new


@pytest.mark.parametrize("cut", [0, 1, 500])
def test_resuming_changes_nothing(cell, cut):
    trace, old, new = simulated(cell, 1000, series=3), PackEstimator(cell), PackEstimator(cell)
    trace.rows(stop=cut).run(old)
    old.step(Sample(cut - 0.5, None, trace.volts[cut]))
    snapshot = old.snapshot()
    trace.volts[cut] = np.nan
    expected = trace.rows(cut).run(old)
    new.resume(snapshot)
    np.testing.assert_equal(trace.rows(cut).run(new), expected)


def test_a_brief_restart_on_another_clock_makes_no_jump(cell):
    trace = simulated(cell, 2400, series=3, initial_soc=0.98)
    unbroken = trace.run(PackEstimator(cell))["soc"][1805:]
    _, estimator = restored(cell, trace.rows(stop=1800), 5.0)
    after = trace._replace(time_s=trace.time_s - 1e5).rows(1805)
    assert after.run(estimator)["soc"] == approx(unbroken, abs=0.005)
    assert not estimator.rejected


def test_doubt_grows_with_the_downtime(cell):
    def doubt(downtime_s):
        last, estimator = restored(cell, scripted(cell, np.zeros(300), [0.1]), downtime_s)
        estimate = estimator.step(Sample(0.0, 0.0))
        assert estimate.soc == approx(last.soc, abs=0.002)
        return estimate.soc_std

    assert doubt(1.0) < doubt(HOUR_S) < doubt(24 * HOUR_S)
    assert doubt(None) > doubt(1.0)


@pytest.mark.parametrize("downtime_s", [None, 10.0, 8 * HOUR_S])
def test_a_battery_charged_meanwhile_is_noticed_and_what_was_learned_is_kept(cell, downtime_s):
    before = scripted(cell, cycles(4, 0.72)[:-4500], [0.99], capacities=0.85)
    last, estimator = restored(cell, before, downtime_s)
    estimate = scripted(cell, np.zeros(120), [1.0]).finish(estimator)
    assert last.soc < 0.4
    assert estimate.soc > 0.96
    assert estimate.soh == approx(last.soh, abs=0.02)


def test_a_night_at_rest_makes_no_jump(cell):
    trace = scripted(cell, np.repeat([0.0, -0.5, 0.0], [60, 3600, 9 * HOUR_S]), [0.99])
    _, estimator = restored(cell, trace.rows(stop=4000), 8 * HOUR_S)
    assert trace.rows(4000 + 8 * HOUR_S).error(estimator) == approx(0, abs=0.04)


def test_no_charge_is_made_up_over_a_gap(cell):
    estimator = PackEstimator(cell, initial_soc=0.8, initial_soc_std=0.01)
    estimator.max_gap_s = 10
    before, after = (estimator.step(Sample(t, -cell.capacity_ah)) for t in (0.0, 1800.0))
    assert after.soc == approx(before.soc, abs=0.001)
    assert after.soc_std > 1.2 * before.soc_std


def test_charge_that_moved_unseen_in_a_gap_is_found():
    trace, estimator = simulated(NMC, HOUR_S), PackEstimator(NMC)
    estimator.max_gap_s = 10
    trace.rows(stop=600).run(estimator)
    assert trace.rows(2400).error(estimator)[300:] == approx(0, abs=0.03)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda saved: saved.clear(), "0 cells"),
        (lambda saved: saved.pop("pack.screen.time_s"), "pack.screen.time_s"),
        (lambda saved: saved.update({"hypotheses.root": np.zeros(3)}), "hypotheses.root"),
        (lambda saved: saved["cells.x"].fill(np.nan), "impossible"),
        (lambda saved: saved["hypotheses.family"].fill(7), "impossible"),
        (lambda saved: saved["pack.screen.cell_count"].fill(3), "impossible"),
        (lambda saved: saved["pack.load.row"].fill(9999), "impossible"),
    ],
)
def test_a_damaged_snapshot_is_refused_and_changes_nothing(change, message):
    trace, estimator = simulated(NMC, 20, series=2), PackEstimator(NMC)
    trace.rows(stop=10).run(estimator)
    saved, intact = estimator.snapshot(), estimator.snapshot()
    change(saved)
    with pytest.raises(InputError, match=message):
        estimator.restore(saved, 0.0)
    np.testing.assert_equal(estimator.snapshot(), intact)
    assert_sound(trace.rows(10).finish(estimator))


def test_a_family_whose_weight_has_all_but_vanished_spoils_no_later_gap():
    trace, estimator = simulated(NMC, 600), PackEstimator(NMC)
    trace.run(estimator)
    saved = estimator.snapshot()
    saved["hypotheses.weight"][saved["hypotheses.family"] != saved["hypotheses.family"][0]] = 1e-320
    estimator.restore(saved, 1.0)
    trace.run(estimator)
    estimator.restore(estimator.snapshot(), HOUR_S)
    assert_sound(trace.finish(estimator))


def test_a_snapshot_of_another_pack_is_refused():
    with pytest.raises(InputError, match="4 cells, not 16"):
        PackEstimator(NMC, series=16).restore(PackEstimator(NMC, series=4).snapshot(), 0.0)


def rebooted(saved_soc, soc, load_c, bms_soc=None, downtime_s=None):
    """A large LiFePO4 pack that knew its SOC, and comes back at this one."""
    old, new = (PackEstimator(LFP, initial_soc=saved_soc, initial_soc_std=0.01) for _ in range(2))
    before = scripted(LFP, np.full(600, load_c), [saved_soc])
    for sample in before.samples():
        old.step(replace(sample, bms_soc=bms_soc and saved_soc + 0.2 * (saved_soc < 0.8)))
    new.restore(old.snapshot(), downtime_s)
    after = scripted(LFP, np.full(1800, load_c), [soc + load_c / 6])
    estimates = [new.step(replace(sample, bms_soc=bms_soc)) for sample in after.samples()]
    error = np.array([estimate.soc for estimate in estimates]) - after.soc
    return error, np.array([estimate.soc_std for estimate in estimates]), new


@pytest.mark.parametrize("load_c", [0.0, -0.05])
def test_after_an_unknown_downtime_the_band_holds_the_truth_from_the_first_estimate(load_c):
    error, std, _ = rebooted(0.95, 0.45, load_c)
    assert (np.abs(error) <= 2 * std).all()
    assert abs(error[-1]) < 0.2


def test_a_reboot_under_load_keeps_a_right_soc():
    assert np.abs(rebooted(0.59, 0.59, -0.1)[0]).max() < 0.05


def test_the_change_in_the_bmss_soc_tells_what_happened_meanwhile():
    """It reads 20 points high throughout."""
    alone, helped = (rebooted(0.6, 0.4, 0.0, bms_soc)[0][-1] for bms_soc in (None, 0.6))
    assert abs(helped) < 0.05 < abs(alone) / 2


def test_a_short_downtime_that_is_learned_later_narrows_the_band():
    _, std, estimator = rebooted(0.5, 0.5, 0.0)
    estimator.learn_downtime(40.0)
    assert estimator.step(Sample(1800.0, 0.0)).soc_std < 0.6 * std[-1]


def with_gaps(used):
    """Twelve cycles of an NMC cell, with an hour unseen in each; its band just after each gap."""
    trace, estimator, bands = (
        scripted(NMC, cycles(12, 0.7)[::10], [0.95], dt_s=10.0),
        known(NMC),
        [],
    )
    estimator.max_gap_s, period = 60, len(trace.soc) // 12
    for k in range(12):
        part = trace.rows(k * period, (k + 1) * period)
        part = part._replace(time_s=part.time_s + (k + 1) * HOUR_S * (not used))
        part = part.rows(400 * used)
        part.current_a[0] *= not used
        bands.append(part.run(estimator)["soc_std"][0])
    return bands


def test_a_pack_learns_whether_it_is_used_in_its_gaps():
    parked, used = with_gaps(used=False), with_gaps(used=True)
    assert parked[-1] < 0.6 * used[-1]
    assert used[-1] > 1.5 * used[1]


def test_an_owners_soc_is_taken_and_what_was_learned_is_kept():
    trace, estimator = scripted(LFP, cycles(3, 0.72)[:-3000], [0.99], 0.85), PackEstimator(LFP)
    before = trace.finish(estimator)
    estimator.set_soc(0.45, 0.01)
    after = estimator.step(Sample(trace.time_s[-1] + 1, 0.0))
    assert (after.soc, after.display_soc, after.soc_std) == approx((0.45, 0.45, 0.01), abs=0.005)
    assert after.soh == approx(before.soh, abs=0.002)
    with pytest.raises(InputError, match="soc is 45"):
        estimator.set_soc(45)
