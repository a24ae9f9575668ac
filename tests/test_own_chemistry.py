"""A chemistry that exists only as a file, through the installed command. The cell is synthetic."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from msgspec import UNSET
from msgspec.structs import replace
from pytest import approx

from socd import PackEstimator, load_profile
from socd.model.chemistries import rules_of
from socd.model.chemistry import Knee
from socd.model.profile import Ocv, save_profile
from socd_drivers.errors import InputError
from tests.support import reference_lab as lab
from tests.support.daemon import Daemon
from tests.support.reference_packs import LFP, NMC, rms, scripted

LTO = Path(__file__).parent / "support" / "lto.toml"
# The label overstates the cell by a tenth.
RATED = ("--cell", LTO, "--capacity-ah", 22)
_DOWN = np.resize(np.repeat([-1.2, -0.3, 0.0], 60), 6300)
SERVICE = lab.cycle(np.tile(np.concatenate([np.zeros(300), _DOWN, np.full(6300, 0.5)]), 3), 0.98)


@pytest.fixture
def log(tmp_path):
    return SERVICE.rows(slice(None, None, 5)).write(tmp_path / "log.csv")


def test_estimate(socd, log, tmp_path):
    socd("estimate", log, *RATED, "-o", tmp_path / "out.csv")
    found = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)[2000:]
    error = found["soc"] - SERVICE.soc[::5][2000:]
    assert rms(error) < 0.02
    assert np.mean(np.abs(error) <= 2 * found["soc_std"]) > 0.9
    assert found["capacity_ah"][-1] == approx(lab.CAPACITY_AH, rel=0.04)


def test_run(socd, log, tmp_path):
    flags = ("--replay", log, *RATED, "--speed", "inf", "--state-dir", tmp_path / "state")
    said = socd("run", *flags, "--listen", "127.0.0.1:0").stderr
    percent = float(said.rpartition("at SOC ")[2].split()[0])
    assert percent / 100 == approx(SERVICE.soc[-1], abs=0.02)
    assert "impossible" not in said and "dropped (bad_voltage)" not in said


def test_the_daemon_and_the_estimator_refuse_the_same_voltages(tmp_path):
    """3.3 V would suit either shipped chemistry."""
    rows = [f"{k},0,2.3,{2.3 + 1e-3 * (k % 2)},3.3" for k in range(3000)]
    (tmp_path / "log.csv").write_text("\n".join(["time_s,current_a,cell_1,cell_2,cell_3", *rows]))
    with Daemon("--replay", tmp_path / "log.csv", "--speed", 50, *RATED) as daemon:
        daemon.wait_for_output("cell 3 reads 3.30 V, which is impossible")
        daemon.wait_for_metric("readings_rejected_total", bool, reason="bad_voltage")


def test_report_counts_the_cells_by_the_declared_voltage(socd, tmp_path):
    rows = SERVICE.rows(slice(None, None, 5))
    log = rows._replace(voltage_v=5 * rows.voltage_v).write(tmp_path / "pack.csv")
    outputs = ("-o", tmp_path / "page.html", "--json", tmp_path / "figures.json")
    assert "for 5 cells in series" in socd("report", log, *RATED, *outputs).stderr
    figures = json.loads((tmp_path / "figures.json").read_text())
    assert figures["capacity_ah"] == approx(lab.CAPACITY_AH, rel=0.04)


def test_a_fitted_profile_needs_the_chemistrys_file_no_more(socd, tmp_path):
    copy, logs = shutil.copy(LTO, tmp_path), [lab.driving(1).write(tmp_path / "log.csv")]
    done = socd("fit", *logs, "--model", "2rc", "--chemistry", copy, "-o", tmp_path / "cell.toml")
    Path(copy).unlink()
    profile, drive = load_profile(tmp_path / "cell.toml"), lab.driving(5, 0.9)
    assert (profile.format, rules_of(profile).name, "no shipped" in done.stderr) == (
        4,
        "lto",
        False,
    )
    found = PackEstimator(profile).run(drive.time_s, drive.current_a, drive.voltage_v)
    assert rms((found["soc"] - drive.soc)[300:]) < 0.02


def test_fit_refuses_logs_of_another_chemistry(refusal, tmp_path):
    log = lab.driving(1).write(tmp_path / "log.csv")
    assert "not that of nmc" in refusal("fit", log, "--chemistry", "nmc", "-o", tmp_path / "c.toml")


def with_curve(profile, low_v, high_v, **changes):
    curves = [[low_v, high_v]] * len(profile.temperature_c)
    return replace(profile, ocv=Ocv([0.0, 1.0], curves), **changes)


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        (with_curve(LFP, 1.95, 2.12, chemistry=UNSET, error_v=None), "not that of lfp or nmc"),
        (with_curve(LFP, 1.95, 2.12), "1.98 V at 20 % to 2.10 V at 90 % is not that of lfp"),
        (replace(NMC, chemistry="lfp"), "not that of lfp"),
        (replace(NMC, chemistry="lead"), "no chemistry 'lead'"),
    ],
    ids=["lead-acid", "lead-acid called lfp", "nmc called lfp", "an unknown name"],
)
def test_a_profile_that_fits_no_declared_chemistry_is_refused(refusal, log, profile, words):
    save_profile(profile, path := log.with_name("cell.toml"))
    said = refusal("estimate", log, "--cell", path, "-o", log.with_name("out.csv"))
    assert words in said and "[chemistry]" in said


@pytest.mark.parametrize("cell", [LFP, NMC], ids=lambda cell: cell.name)
def test_a_released_profile_is_given_the_chemistry_that_it_fits(cell):
    assert rules_of(replace(cell, format=1, chemistry=UNSET)).name == cell.chemistry


@pytest.mark.parametrize("rise_v", [0.29, 0.31])
def test_one_that_was_fitted_to_another_cell_keeps_working_whatever_its_slope(rise_v):
    fitted = with_curve(NMC, 2.2, 2.2 + rise_v, format=1, chemistry=UNSET)
    assert (rules_of(fitted).name, rules_of(fitted).knee) == ("unknown", None)
    estimate = scripted(fitted, np.zeros(300), [0.4]).finish(PackEstimator(fitted))
    assert estimate.soc == approx(0.4, abs=0.05)


def test_a_declared_knee_makes_a_cell_full_and_none_does_not():
    lto, time_s = load_profile(LTO), np.arange(600.0)
    flat = replace(lto, ocv=Ocv([0, 0.05, 0.95, 1], [[1.9, 2.28, 2.32, 2.7]]))

    def soc(knee):
        profile = replace(flat, chemistry=replace(lto.chemistry, knee=knee))
        estimator = PackEstimator(profile, capacity_ah=20)
        return estimator.run(time_s, 0.0, 2.42 + 1e-3 * (time_s % 2))["soc"][-1]

    assert soc(None) < 0.98 < 0.99 < soc(Knee(0.95, 0.02, 0.04, 0.08))


def test_only_the_declared_share_of_a_charge_is_stored():
    lto = load_profile(LTO)
    lossy = replace(lto, chemistry=replace(lto.chemistry, charge_efficiency=0.9))
    estimator = PackEstimator(lossy, capacity_ah=1, initial_soc=0.2, filter="counting")
    current_a = np.repeat([0.5, -0.2], [3601, 3600])
    soc = estimator.run(np.arange(7201.0), current_a, np.full(7201, np.nan))["soc"]
    assert soc[[3600, -1]] == approx([0.65, 0.45], abs=0.001)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("lowest_v = 1.2\n", "", "chemistry.lowest_v` is missing"),
        ("highest_v = 3.0", "highest_v = 2.0", "must enclose the curve"),
        ("highest_v = 3.0", "higest_v = 3.0", "highest_v"),
        ("loaded_v", "charge_efficiency = 95\nloaded_v", "charge_efficiency"),
    ],
)
def test_wrong_rules_are_refused_by_their_key(tmp_path, old, new, words):
    (tmp_path / "lto.toml").write_text(LTO.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        load_profile(tmp_path / "lto.toml")
