import shutil
import subprocess
import time
from dataclasses import fields, replace

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from socd.outputs import metrics
from socd.outputs.status import PackStatus, SaveStatus
from socd.pack.estimate import CellEstimates, Estimate, ObservationStatus
from tests.support.statuses import board_of, make_estimate, make_status

ODD_NAME = 'a "b"\\ %d\né'


def text_of(board, per_cell=None):
    return b"".join(metrics.render(board, per_cell, time.monotonic())).decode()


def scrape(*statuses, per_cell=None):
    """Values by name, then label values in the order of the labels' names."""
    families = text_string_to_metric_families(text_of(board_of(*statuses), per_cell))
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in families
        for sample in family.samples
    }


def test_values_are_in_base_units():
    values = scrape(make_status(age_s=100, missed_deadlines=7))
    assert values["socd_soc_ratio", "shed"] == 0.6125
    assert values["socd_remaining_coulombs", "shed"] == 58.5 * 3600
    assert values["socd_remaining_joules", "shed"] == 765 * 3600
    assert values["socd_cell_soc_ratio", "4", "shed"] == 0.63
    assert values["socd_frames_rejected_total", "shed", "checksum", "bms"] == 3
    assert values["socd_readings_rejected_total", "shed", "not_finite"] == 2
    assert values["socd_deadlines_missed_total", "shed"] == 7
    buckets = [values["socd_step_duration_seconds_bucket", le, "shed"] for le in ("0.001", "+Inf")]
    assert buckets == [1, 2]
    heard_s = values["socd_last_sample_timestamp_seconds", "shed", "bms"]
    assert heard_s == pytest.approx(time.time() - 100, abs=30)
    assert ("socd_time_to_full_seconds", "shed") not in values


def test_each_observation_has_its_status_while_the_estimate_is_fresh():
    made = {"voltage": ObservationStatus(12.0, -0.02, 0.004, 2.0, False, 3)}
    names = ("age_seconds", "innovation", "innovation_stddev", "test_ratio", "used", "rivals_total")
    fresh, stale = (scrape(make_status(age_s=age_s, observations=made)) for age_s in (0, 1000))
    found = [fresh[f"socd_observation_{name}", "voltage", "shed"] for name in names]
    assert found == [12, -0.02, 0.004, 2, 0, 3]
    assert not [key for key in stale if "observation" in key[0]]


def test_every_field_of_the_estimate_reaches_a_metric():
    def estimates(estimate):
        values = scrape(make_status(estimate))
        return {k: v for k, v in values.items() if k[0][:4] == "socd" and "timestamp" not in k[0]}

    plain = make_estimate()
    for field in fields(Estimate):
        if field.name not in ("time_s", "cells", "advice"):
            assert estimates(replace(plain, **{field.name: 5})) != estimates(plain), field.name
    assert estimates(replace(plain, advice="full_charge")) != estimates(plain)
    for field in fields(CellEstimates):
        cells = replace(plain.cells, **{field.name: np.ones(4)})
        assert estimates(replace(plain, cells=cells)) != estimates(plain), field.name


@pytest.mark.parametrize("status", [PackStatus("shed"), make_status(age_s=601)])
def test_only_a_fresh_estimate_is_exported(status):
    values = scrape(status, make_status(name="boat"))
    assert values["socd_estimate_fresh", "shed"] == 0
    assert values["socd_estimate_fresh", "boat"] == 1
    assert ("socd_soc_ratio", "shed") not in values
    assert ("socd_cell_soc_ratio", "1", "shed") not in values


@pytest.mark.parametrize(("missing", "left"), [([1], ["1", "3", "4"]), ([0, 1, 2, 3], [])])
def test_a_cell_without_a_voltage_is_left_out(missing, left):
    estimate = make_estimate()
    estimate.cells.voltage_v[missing] = np.nan
    values = scrape(make_status(estimate))
    assert [key[1] for key in values if key[0] == "socd_cell_voltage_volts"] == left


@pytest.mark.parametrize(
    ("cells", "per_cell", "series"),
    [(100, None, 100), (101, None, 0), (999, True, 999), (4, False, 0)],
)
def test_cells_are_optional(cells, per_cell, series):
    values = scrape(make_status(make_estimate(cells)), per_cell=per_cell)
    assert sum(key[0] == "socd_cell_soc_ratio" for key in values) == series


def test_a_name_stays_text():
    values = scrape(make_status(name=ODD_NAME))
    assert values["socd_soc_ratio", ODD_NAME] == 0.6125
    assert values["socd_cell_soc_ratio", "1", ODD_NAME] == 0.6


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
def test_promtool_finds_no_fault():
    charging = make_status(make_estimate(time_to_full_s=60.0), ODD_NAME, save=SaveStatus(1.0))
    board = board_of(make_status(), charging)
    board.broker_problems["shed"] = None
    done = subprocess.run(
        ["promtool", "check", "metrics"], input=text_of(board), capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
