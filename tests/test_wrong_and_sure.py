"""Logs on which a release was wrong and sure, from beside the measured ones."""

import json

import numpy as np
import pytest
from pytest import approx

from socd import PackEstimator, load_profile
from socd_drivers.logs import read_log


@pytest.fixture
def inputs(measured):
    return measured.parent / "faults" / "inputs"


@pytest.fixture
def report(socd, tmp_path):
    """The report's figures, the topics that need attention, and all that the terminal says."""

    def run(log, cell, rated_ah, *flags):
        files = ("-o", tmp_path / "page.html", "--json", tmp_path / "report.json")
        done = socd("report", log, "--cell", cell, "--capacity-ah", rated_ah, *files, *flags)
        found = json.loads((tmp_path / "report.json").read_text())
        topics = {each["topic"] for each in found["findings"] if each["level"] == "attention"}
        return found, topics, done.stdout + done.stderr

    return run


@pytest.mark.parametrize("false_v", [3.5, 3.1, 2.8])
def test_four_minutes_of_a_false_voltage_leave_the_measured_bank_as_it_was(measured, false_v):
    log, rows, false = (
        read_log(measured / "lives" / "eve.csv.gz"),
        slice(44_384),
        slice(44_000, 44_024),
    )
    spoilt = log.cell_voltages_v.copy()
    spoilt[false] += false_v - spoilt[false.start]
    clean, after = (
        PackEstimator(load_profile("lfp"), capacity_ah=560).run(
            log.time_s[rows], log.current_a[rows], volts[rows], log.temperature_c[rows]
        )
        for volts in (log.cell_voltages_v, spoilt)
    )
    assert (after["soc"][-1], after["soh"][-1]) == approx(
        (clean["soc"][-1], clean["soh"][-1]), abs=0.005
    )


def test_a_pack_with_a_low_cell_is_in_band_on_its_first_discharge(inputs):
    table = np.genfromtxt(inputs / "low_cell.csv.gz", delimiter=",", names=True)
    volts = np.column_stack([table[f"cell_{k}_v"] for k in range(1, 17)])
    estimator = PackEstimator(load_profile("lfp"), capacity_ah=280)
    found = estimator.run(table["time_s"], table["current_a"], volts, table["temperature_c"])
    error = np.abs(found["soc"] - table["soc"])[10:]
    assert np.mean(error <= 2 * found["soc_std"][10:] + 0.005) > 0.95 and error.max() < 0.1


def test_a_very_bad_joint_is_resistance_and_no_imbalance(report, inputs):
    found, topics, _ = report(inputs / "very_bad_joint.csv", "nmc", 16)
    ratios = [cell["resistance_ratio"] for cell in found["cells"]]
    assert list(np.argsort(ratios)[-2:] + 1) == [8, 3] and ratios[2] > 5 * np.median(ratios)
    assert np.ptp([cell["soc"] for cell in found["cells"]]) < 0.03 and "balance" not in topics


def test_one_slow_discharge_under_a_wrong_label_does_not_blame_the_sensor(report, measured):
    log = measured / "a123_26650" / "OCVdata" / "A002_OCV_P25.mat"
    found, topics, _ = report(log, "lfp", 3.68, "--part", "OCVData.script1")
    assert found["capacity_ah"] == approx(2.58, abs=min(2 * found["capacity_std_ah"], 0.2))
    assert "offset" not in topics


def test_a_worn_battery_that_rested_at_zero_has_no_offset(report, inputs):
    found, topics, _ = report(inputs / "worn_70ah.csv", "lfp", 100, "--series", 4)
    assert found["capacity_ah"] == approx(70, abs=3)
    assert abs(found["current_offset_a"]) < 0.2 and "offset" not in topics


def test_hard_charges_alone_end_nearly_full_with_no_advice_against_them(report, measured):
    found, _, said = report(measured / "worn" / "essl-half-c.csv.gz", "lfp", 102)
    assert found["soc"] > 0.96 and found["advice"] != "full_charge"
    assert "--current-sign" not in said and "--unit" not in said
