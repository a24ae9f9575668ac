import json
import re

import pytest

from socd.engine.catalogue import FILTERS
from tests.support.cases import drive, write_log

CELL = ("--cell", "samsung-30t")


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "<b>drive&.csv", drive())


def test_table_json_and_report_agree(socd, log, tmp_path):
    faults = ("--fault", "wrong-start=0.2", "--fault", "spikes")
    outputs = ("--json", tmp_path / "r.json", "--html", tmp_path / "r.html")
    table = socd("evaluate", log, *CELL, *faults, *outputs).stdout
    document = json.loads((tmp_path / "r.json").read_text())
    page = (tmp_path / "r.html").read_text()
    assert document["format"] == 1
    rmse = {(row["fault"], row["filter"]): row["rmse_points"] for row in document["results"]}
    assert len(rmse) == 2 * len(FILTERS)
    assert rmse["wrong-start=0.2", "counting"] == pytest.approx(20, abs=0.01)
    assert rmse["spikes", "gmmee-srckf"] < rmse["spikes", "srckf"]
    assert all(f"{value:.3f}" in table and f"{value:.3f}" in page for value in rmse.values())
    assert re.findall(r'(?:src|href)="(.{15})', page) == ["data:image/png;"] * 3
    assert "<b>" not in page
    assert "&lt;b&gt;drive&amp;.csv" in page


def test_json_can_go_to_standard_output_and_always_has_charge_counting(socd, log):
    done = socd("evaluate", log, *CELL, "--filter", "EKF", "--fault", "sensor", "--json", "-")
    assert [row["filter"] for row in json.loads(done.stdout)["summary"]] == ["counting", "ekf"]


def test_a_log_can_be_given_its_temperature(socd, tmp_path):
    log = write_log(tmp_path / "a.csv", drive())
    flags = (*CELL, "--column", "temperature=none", "--filter", "srckf", "--fault", "true-start")

    def rmse(degrees):
        done = socd("evaluate", f"{log}@{degrees}", *flags, "--json", "-")
        return json.loads(done.stdout)["results"][1]["rmse_points"]

    assert rmse(25) < rmse(-20) / 2


def test_mistakes_leave_every_file_as_it_was(refusal, log, tmp_path):
    before, report = log.read_bytes(), tmp_path / "r.json"
    for flags, message in [
        (("--json", log), "overwrite"),
        (("--json", report, "--html", report), "two names"),
        (("--json", report, "--true-soc", "0.1"), "SOC reaches"),
        (("--true-soc", "nan"), "not a number"),
        ((f"{log}@0",), "two temperatures"),
        (("--fault", "spike"), "'spikes'"),
    ]:
        assert message in refusal("evaluate", log, *CELL, *flags)
    assert list(tmp_path.iterdir()) == [log]
    assert log.read_bytes() == before
