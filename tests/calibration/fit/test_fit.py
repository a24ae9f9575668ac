"""`socd fit` on synthetic logs of a cell unlike the shipped ones."""

import re

import numpy as np
import pytest
from pytest import approx

from socd.calibration.fit.identify import identify
from socd.calibration.fit.runs import Run
from socd.model.profile import load_profile
from socd.model.response import terminal_voltage
from socd.pack.estimator import PackEstimator
from tests.support import reference_lab as lab

MIDDLE = np.linspace(0.1, 0.95, 18)


def fit(socd, folder, logs, *flags):
    paths = [log.write(folder / f"log{k}.csv") for k, log in enumerate(logs)]
    done = socd("fit", *paths, "-o", folder / "titanate.toml", *flags)
    return load_profile(folder / "titanate.toml"), done.stdout


def ocv_v(profile, soc):
    """Between the rows at 20 and 30 degC."""
    rows = [profile.ocv.voltage_v[profile.temperature_c.index(degrees)] for degrees in (20, 30)]
    return np.interp(soc, profile.ocv.soc, np.mean(rows, axis=0))


def unseen_rmse_v(profile, temperature_c=25.0):
    log = lab.driving(9, 0.9, temperature_c)
    log = log.rows(log.soc > 0.1)
    model_v = terminal_voltage(profile, log.time_s, log.current_a, log.soc, temperature_c)
    return np.sqrt(np.mean((model_v - log.voltage_v) ** 2))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fit")


@pytest.fixture(scope="module")
def untidy(socd, folder):
    """Pulses without the discharges between them, a counter that resets, and uneven rows."""
    pulses, drive, cold = lab.pulses(), lab.driving(1), lab.driving(2, 0.8, 0.0)
    pulses = pulses.rows(pulses.current_a != -0.5 * lab.CAPACITY_AH)
    drive.counter_ah[2000:] -= drive.counter_ah[1999]
    # A cycler logs each change of current, and the rows either side of it.
    steady = np.convolve(np.diff(cold.current_a, prepend=1) != 0, np.ones(3), "same") == 0
    cold = cold.rows(~steady | (np.random.default_rng(0).random(len(steady)) < 0.3))
    return fit(socd, folder, [pulses, drive, cold.rows(cold.soc > 0.4)], "--credit", "synthetic")


@pytest.fixture(scope="module")
def plain(socd, tmp_path_factory):
    """The paper's model, from one log."""
    flags = ("--model", "2rc", "--ocv", "polynomial")
    return fit(socd, tmp_path_factory.mktemp("plain"), [lab.driving(1)], *flags)


@pytest.fixture(params=["untidy", "plain"])
def profile(request):
    return request.getfixturevalue(request.param)[0]


def test_finds_the_capacity_and_the_curve(profile):
    assert profile.capacity_ah == approx(lab.CAPACITY_AH, rel=0.01)
    assert ocv_v(profile, MIDDLE) == approx(lab.ocv_v(MIDDLE), abs=0.012)


def test_values_are_physical_at_every_temperature(profile):
    assert (np.diff(profile.ocv.voltage_v) > 0).all()
    assert np.min([branch.resistance_ohm for branch in profile.branch]) > 0


def test_predicts_an_unseen_drive(profile):
    assert unseen_rmse_v(profile) < 0.006


def test_finds_the_resistance_of_the_cold_cell(untidy):
    assert unseen_rmse_v(untidy[0], 0.0) < 0.012


def test_the_fresh_profile_corrects_a_wrong_start_amid_spikes(profile):
    log = lab.driving(7, 0.9)
    log.voltage_v[25::50] += 0.2
    soc = PackEstimator(profile, initial_soc=0.6).run(*log[:4])["soc"]
    assert np.sqrt(np.mean((soc - log.soc)[300:] ** 2)) < 0.02


def test_the_papers_model_has_two_pairs_and_a_sixth_order_curve(plain):
    profile = plain[0]
    assert [branch.time_constant_s > 0 for branch in profile.branch] == [False, True, True]
    assert profile.hysteresis is None
    soc = np.array([soc for soc in profile.ocv.soc if 0.1 <= soc <= 1])
    volts = ocv_v(profile, soc)
    assert np.polyval(np.polyfit(soc, volts, 6), soc) == approx(volts, abs=3e-5)


def test_reports_each_logs_error_and_place(untidy):
    rows = re.findall(r"^ *([\d.]+) +\d+ +(-?\d+) to +(\d+) +(-?\d+) +log", untidy[1], re.M)
    rmse_mv, lowest, highest, degrees = np.array(rows, dtype=float).T
    assert rmse_mv.max() < 5
    assert lowest == approx([9, 0, 40], abs=3)
    assert highest == approx([100, 100, 80], abs=3)
    assert degrees == approx([25, 25, 0])


def test_a_cold_log_that_starts_full_under_load_is_taken_as_full():
    logs = [lab.driving(1), lab.driving(2, 1.0, -15.0).rows(slice(22, None))]
    runs = [Run("log", *log[:4], log.counter_ah - log.counter_ah[0], True) for log in logs]
    _, fitted = identify(runs, "titanate", model="2rc")
    assert [one.soc[0] for one in fitted] == approx([1, 1], abs=0.002)


def test_says_what_the_logs_did_not_cover(untidy):
    assert "Temperatures not covered: below 0, 0 to 25, above 25 degC" in untidy[1]
    assert re.search(r"SOC not covered near 0 degC: 0 to [34]\d %, 8\d to 100 %", untidy[1])


def test_names_credits_and_draws_the_profile(untidy, folder):
    assert (untidy[0].name, untidy[0].credit) == ("titanate", "synthetic")
    assert (folder / "titanate.fit.png").read_bytes().startswith(b"\x89PNG")


DRIVE = lab.driving(1)
NOISE_V = np.random.default_rng(0).uniform(1.8, 2.7, len(DRIVE.soc))
REFUSED = {
    "rest": (lab.cycle(np.zeros(500)), (), "no log discharges"),
    "constant current": (lab.cycle(np.full(3600, -1.0)), (), "pulse test"),
    "shallow": (lab.driving(1, 0.6).rows(slice(400)), (), "full to empty"),
    "a pack": (DRIVE._replace(voltage_v=12 * DRIVE.voltage_v), (), "one cell"),
    "noise": (DRIVE._replace(voltage_v=NOISE_V), ("--model", "2rc"), "columns|full to empty"),
    "wrong capacity": (DRIVE, ("--capacity-ah", 2), "--capacity-ah"),
}


@pytest.mark.parametrize(("log", "flags", "message"), REFUSED.values(), ids=REFUSED)
def test_refuses_logs_that_identify_no_model(socd, tmp_path, log, flags, message):
    output = tmp_path / "cell.toml"
    output.write_text("kept")
    done = socd("fit", log.write(tmp_path / "log.csv"), "-o", output, *flags, status=2)
    assert re.search(message, done.stderr), done.stderr
    assert output.read_text() == "kept"


def test_never_overwrites_a_log(socd, tmp_path):
    path = DRIVE.write(tmp_path / "log.csv")
    before = path.read_bytes()
    assert "overwrite" in socd("fit", path, "-o", path, status=2).stderr
    assert path.read_bytes() == before
