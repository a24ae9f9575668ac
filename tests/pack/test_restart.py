"""Saved state, downtime and gaps."""

import numpy as np
import pytest
from pytest import approx

from socd.pack.estimator import PackEstimator
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample
from tests.support.reference_packs import HOUR_S, NMC, assert_sound, cycles, scripted, simulated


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
        (lambda saved: saved.pop("pack.time_s"), "pack.time_s"),
        (lambda saved: saved.update({"cell.root": np.zeros(3)}), "cell.root"),
        (lambda saved: saved["cell.x"].fill(np.nan), "impossible"),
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


def test_a_snapshot_of_another_pack_is_refused():
    with pytest.raises(InputError, match="4 cells, not 16"):
        PackEstimator(NMC, series=16).restore(PackEstimator(NMC, series=4).snapshot(), 0.0)
