import math
import time

import msgspec
import pytest

from socd.daemon.state.codec import decode
from socd.daemon.state.logbook import Logbook
from socd_drivers.sample import Sample
from tests.support.statuses import make_estimate

DAY_S = 86_400


def filled(days, period_s=60):
    logbook = Logbook()
    for time_s in range(0, days * DAY_S, period_s):
        logbook.note(make_estimate(1, time_s=time_s), 300.0)
    return logbook


def test_energy_is_counted_each_way_but_not_over_a_gap():
    logbook = Logbook()
    for time_s, current_a in ((0, 0), (1800, 10), (3600, -4), (99_999, 50)):
        readings = {"current_a": current_a, "voltage_v": 50.0}
        logbook.note(make_estimate(time_s=time_s, **readings), 1800.0)
    assert (logbook.energy_in_wh, logbook.energy_out_wh) == (250, 100)


def test_history_spans_30_days_in_bounded_space():
    logbook = filled(35, 200)
    times_s = [point.time_s for point in logbook.history.points()]
    assert times_s == sorted(set(times_s))
    assert times_s[-1] - times_s[0] == pytest.approx(30 * DAY_S, abs=3600)
    assert len(msgspec.msgpack.encode(logbook.saved(0.0))) < 34_000


@pytest.mark.parametrize("known", [True, False])
def test_a_downtime_is_a_gap_even_if_its_length_is_learned_later(known):
    logbook = Logbook()
    logbook.restore(filled(2).saved(0.0), 3.0 * DAY_S if known else None)
    logbook.note(make_estimate(time_s=5.0, soc=0.2), 300.0)
    if not known:
        logbook.learn_downtime(3.0 * DAY_S)
    logbook.note(make_estimate(time_s=20.0, soc=0.2), 300.0)
    points = logbook.history.points()
    at = next(n for n, point in enumerate(points) if math.isnan(point.soc))
    before, after = points[at - 1], points[at + 1]
    assert (before.soc, after.soc) == pytest.approx((0.6125, 0.2))
    assert after.time_s - before.time_s == pytest.approx(3 * DAY_S, abs=3600)


def test_both_outlast_a_restart(by_hand, tmp_path):
    for run in (1, 2):
        with by_hand(state_dir=str(tmp_path), capacity_ah=100.0) as step:
            for time_s in range(0, 361, 10):
                step(Sample(time.monotonic() + time_s, -1.0, [3.8] * 4))
        logbook = Logbook()
        logbook.restore(decode((tmp_path / "battery.state").read_bytes()).logbook, 0.0)
        assert logbook.energy_out_wh == pytest.approx(run * 1.52, rel=0.01)
        assert logbook.history.points()[0].time_s == pytest.approx(-360 * run, abs=60)
