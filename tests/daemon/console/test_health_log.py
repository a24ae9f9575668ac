import logging
import time
from dataclasses import replace

import pytest

from socd.daemon.console.health_log import HealthLog
from socd.daemon.console.live_line import describe
from socd.model.profile import load_profile
from socd.outputs.status import PackStatus, SourceStatus
from socd.pack.estimator import PackEstimator
from socd_drivers.sample import Sample


@pytest.fixture
def review(caplog):
    """Show the health_log a status so many seconds after its start. Returns what it logged."""
    caplog.set_level(logging.INFO)
    health_log, started_s = HealthLog(), time.monotonic()

    def show(after_s, estimate, heard_s=None, problem=None, **fields):
        caplog.clear()
        heard_at_s = started_s + (after_s if heard_s is None else heard_s)
        source = SourceStatus("jbd", True, 5.0, heard_at_s, 1, problem)
        estimated_at_s = heard_at_s if estimate else 0.0
        status = PackStatus("shed", estimate, estimated_at_s, 5.0, (source,), **fields)
        health_log.review(status, started_s + after_s)
        return caplog.text

    return show


@pytest.fixture(scope="module")
def estimate():
    return PackEstimator(load_profile("samsung-30t")).step(Sample(0.0, 0.0, [3.8] * 4))


def test_a_healthy_pack_logs_its_first_estimate_and_then_nothing(review, estimate):
    assert "cells in series: 4" in review(0, estimate)
    assert not any(review(second, estimate) for second in range(1, 10_000, 7))


def test_an_outage_is_logged_when_it_changes(review, estimate):
    review(0, estimate)
    assert "source jbd: has fallen silent" in review(6, estimate, heard_s=0)
    assert "unplugged" in review(7, estimate, heard_s=0, problem="unplugged")
    assert not review(60, estimate, heard_s=0, problem="unplugged")
    assert "samples are coming" in review(61, estimate)


def test_samples_without_an_estimate_point_to_check(review):
    assert not review(1, None)
    assert "socd check" in review(11, None)
    assert not review(30, None)


def test_a_suspect_cell_is_named_once(review, estimate):
    suspect = replace(
        estimate, cells=replace(estimate.cells, suspect=estimate.cells.suspect.copy())
    )
    suspect.cells.suspect[2] = True
    assert "in cell 3:" in review(0, suspect)
    assert not review(1, suspect)
    assert "every cell agrees" in review(2, estimate)


def test_dropped_readings_are_summed_up_once_an_hour(review, estimate):
    assert "(bad_voltage): 1" in review(0, estimate, rejected={"bad_voltage": 1})
    assert not review(60, estimate, rejected={"bad_voltage": 50})
    assert "(bad_voltage): 99" in review(3601, estimate, rejected={"bad_voltage": 100})


def test_plus_or_minus_is_two_deviations_as_on_the_page(review, estimate):
    estimate = replace(estimate, soc=0.5, soc_std=0.012)
    assert "SOC 50.0 % ± 2.4" in review(0, estimate)
    assert "SOC 50.0 % ± 2.4" in describe(PackStatus("shed", estimate), 0.0)
