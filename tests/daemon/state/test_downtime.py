import pytest

from socd.daemon.state.downtime import Moment, downtime_s, moment

DAY_S = 86_400


@pytest.mark.parametrize(
    ("then", "now", "expected_s"),
    [
        (Moment("a", 100, 1e9), Moment("a", 160, 1e9 - DAY_S), 60),
        (Moment("a", 100, 1e9), Moment("b", 30, 1e9 + DAY_S), DAY_S),
        (Moment("a", 100, 1e9), Moment("b", 130, None), None),
        (Moment("a", 100, None), Moment("b", 130, 1e9), None),
        (Moment("a", 100, 1e9), Moment("b", 30, 1e9 + 5), None),
        (Moment(None, 0, None), Moment(None, 0, None), None),
    ],
    ids=["same boot", "both set", "not set now", "not set then", "under the uptime", "no clocks"],
)
def test_only_a_clock_that_can_be_trusted_gives_the_downtime(then, now, expected_s):
    assert downtime_s(then, now) == expected_s


def test_within_one_boot_the_downtime_is_known():
    assert 1000 <= downtime_s(moment(ago_s=1000), moment()) < 1060
