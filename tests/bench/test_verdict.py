from math import nan
from xml.etree import ElementTree

import pytest

from socd.bench.verdict import Check, Limits, judge_accuracy, judge_deadline, junit_xml

LIMITS = Limits(max_error=0.02, settle_s=10, deadline_s=0.1)


@pytest.mark.parametrize(
    ("soc", "passed"),
    [
        pytest.param([0.9, 0.51, 0.49], True, id="wrong only while settling"),
        pytest.param([0.5, 0.47, 0.5], False, id="wrong once after"),
        pytest.param([0.5, nan, nan], False, id="nothing to judge"),
    ],
)
def test_accuracy(soc, passed):
    assert judge_accuracy([100, 110, 120], soc, [0.5] * 3, LIMITS).passed == passed


@pytest.mark.parametrize(
    ("latency_s", "passed"),
    [
        pytest.param([nan, 0.9, 0.01, 0.1], True, id="slow only to start"),
        pytest.param([0.01, 0.11, 0.01], False, id="late"),
        pytest.param([0.01, 0.01, nan], False, id="missing"),
        pytest.param([nan, nan], False, id="mute"),
    ],
)
def test_deadline(latency_s, passed):
    assert judge_deadline(latency_s, LIMITS).passed == passed


def test_a_run_without_samples_fails():
    assert not judge_accuracy([], [], [], LIMITS).passed
    assert not judge_deadline([], LIMITS).passed


def test_junit_holds_any_message():
    checks = [Check("run", False, "\x1b<&>"), Check("accuracy", True, "fine")]
    (suite,) = ElementTree.fromstring(junit_xml(checks, 1.0))
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert [failure.get("message") for failure in suite.iter("failure")] == [" <&>"]
