from socd.daemon.intake.cadence import SHORTEST_SILENCE_S, Cadence


def after(times_s, period_s=0.1, fixed_limit_s=None):
    cadence = Cadence(period_s, fixed_limit_s)
    for time_s in times_s:
        cadence.note(time_s)
    return cadence


def test_nothing_is_fresh_before_it_has_come():
    assert not after([]).is_fresh(0.0)


def test_the_limit_follows_the_declared_period():
    assert after([0]).limit_s == SHORTEST_SILENCE_S
    slow = after([0], period_s=5)
    assert slow.is_fresh(24) and not slow.is_fresh(26)


def test_a_source_that_proves_slower_gets_longer_even_if_it_sends_in_bursts():
    bursts = [60 * poll + 0.002 * frame for poll in range(5) for frame in range(50)]
    assert 290 < after(bursts).limit_s <= 300


def test_two_outages_are_not_taken_for_the_rate():
    times_s = [start + step / 10 for start in (0, 600, 1200) for step in range(8)]
    assert after(times_s).limit_s == SHORTEST_SILENCE_S


def test_a_configured_limit_stays():
    assert after(range(0, 600, 60), fixed_limit_s=2.0).limit_s == 2.0
