"""The paper's own filters, from each command that takes a filter."""

import io
import json

import numpy as np
import pytest
from msgspec.structs import replace

from socd import PaperEstimator
from socd.model.noise import PaperNoise
from socd.model.profile import load_profile, save_profile
from socd_drivers import read_log
from tests.support.broker import wait_until
from tests.support.cases import PROFILE, drive, write_log
from tests.support.daemon import Bms, Daemon

NAME = "paper-gmmee-srckf"


@pytest.fixture
def given(tmp_path):
    save_profile(replace(PROFILE, paper=PaperNoise(voltage_v=0.05)), tmp_path / "cell.toml")
    return (
        write_log(tmp_path / "a.csv", drive()),
        "--cell",
        tmp_path / "cell.toml",
        "--filter",
        NAME,
    )


def test_estimate_gives_the_numbers_of_the_class(socd, given):
    rows = np.genfromtxt(io.StringIO(socd("estimate", *given).stdout), delimiter=",", names=True)
    log = read_log(given[0])
    readings = log.time_s, log.current_a, log.cell_voltages_v, log.temperature_c
    expected = PaperEstimator(load_profile(given[2])).run(*readings)["soc"]
    assert rows["soc"] == pytest.approx(expected, abs=1e-6)


def test_tune_writes_settings_that_evaluate_then_uses(socd, given, tmp_path):
    tuned, fault = tmp_path / "tuned.toml", ("--fault", "spikes=0.2")
    socd("tune", *given, *fault, "--noise", "--evaluations", 30, "--population", 6, "-o", tuned)
    profile = load_profile(tuned)
    assert (profile.format, profile.noise) == (4, PROFILE.noise)
    assert profile.paper != load_profile(given[2]).paper
    assert NAME in profile.kernel

    def rmse(cell):
        done = socd("evaluate", *given, "--cell", cell, *fault, "--json", "-")
        return {row["filter"]: row["rmse_points"] for row in json.loads(done.stdout)["summary"]}

    assert rmse(tuned)[NAME] < rmse(given[2])[NAME]


def test_what_needs_a_learned_battery_is_refused(refusal, given, tmp_path):
    assert "learn nothing" in refusal("report", *given, "-o", tmp_path / "r.html")
    assert "learn nothing" in refusal("estimate", *given, "--save-profile", tmp_path / "p.toml")
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", "cell.toml"}


def test_the_daemon_publishes_it_and_can_be_corrected(socd, tmp_path):
    state_dir = ("--state-dir", tmp_path)
    with Bms() as bms, Daemon(*bms.flags, "--filter", NAME, *state_dir) as daemon:
        daemon.wait_for_metric("soc_ratio")
        socd("set-soc", 0.2, *state_dir)
        wait_until(lambda: abs(daemon.metric("soc_ratio") - 0.2) < 0.05, "the SOC that was set")
        refused = socd("export", "-o", tmp_path / "p.toml", *state_dir, status=2)
        assert "learn nothing" in refused.stderr
        daemon.stop()
