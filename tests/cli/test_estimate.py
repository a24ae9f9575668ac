import io
from dataclasses import replace

import numpy as np
import pytest

from socd.calibration.offline import closing_line
from socd.calibration.offline_plot import Plot
from socd.model.profile import load_profile
from socd.model.response import terminal_voltage
from socd.pack.estimate import ADVICE
from socd.pack.estimator import PackEstimator
from socd_drivers import Sample
from socd_drivers.logs import read_log
from socd_drivers.sources.replay import log_samples
from tests.support.logs import table, write

CELL = "samsung-30t"
# A synthetic discharge in pulses, from the profile's own model.
TIME_S = np.arange(900.0)
CURRENT_A = np.where(TIME_S % 60 < 20, 0, -3.0)
SOC = 0.8 + np.cumsum(CURRENT_A) / 3600 / 3


@pytest.fixture(scope="module")
def columns():
    volts = terminal_voltage(load_profile(CELL), TIME_S, CURRENT_A, SOC, np.full(len(SOC), 25.0))
    return {"time_s": TIME_S, "current_a": CURRENT_A, "voltage_v": volts, "temperature_c": 25}


@pytest.fixture
def estimate(socd, tmp_path):
    def run(text, *flags):
        done = socd("estimate", write(tmp_path, text), "--cell", CELL, *flags)
        return np.genfromtxt(io.StringIO(done.stdout), delimiter=",", names=True), done

    return run


def test_gives_the_numbers_of_a_replay_and_finds_the_truth(estimate, columns, tmp_path):
    plot = tmp_path / "soc.png"
    rows, done = estimate(
        table(columns), "--initial-soc", 0.5, "--initial-soc-std", 0.3, "--plot", plot
    )
    assert done.stdout.startswith("time_s,soc,soc_std,")
    np.testing.assert_array_equal(rows["time_s"], TIME_S)
    assert np.abs(rows["soc"] - SOC)[300:].max() < 0.02
    estimator = PackEstimator(load_profile(CELL), series=1, initial_soc=0.5, initial_soc_std=0.3)
    live = [estimator.step(sample) for sample in log_samples(read_log(tmp_path / "log.dat"))]
    np.testing.assert_allclose(rows["soc"], [each.soc for each in live], rtol=1e-5)
    np.testing.assert_allclose(rows["soc_std"], [each.soc_std for each in live], rtol=1e-5)
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_bad_rows_stay_blank_and_a_bad_voltage_keeps_its_charge(estimate, columns):
    volts = np.where((TIME_S < 2) | (TIME_S > 300), np.nan, columns["voltage_v"])
    time_s = np.where(TIME_S == 70, 69, TIME_S)
    amps = np.where(TIME_S == 130, np.nan, CURRENT_A)
    rows, done = estimate(
        table(columns | {"voltage_v": volts, "time_s": time_s, "current_a": amps})
    )
    np.testing.assert_array_equal(rows["time_s"], time_s)
    assert np.flatnonzero(np.isnan(rows["soc"])).tolist() == [0, 1, 70, 130]
    assert "nan" not in done.stdout
    assert rows["soc"][-1] - rows["soc"][300] == pytest.approx(SOC[-1] - SOC[300], rel=0.05)
    assert "kept 601 rows: no readable voltage" in done.stderr


def test_a_pack_voltage_needs_series_and_capacity_scales(socd, estimate, columns, tmp_path):
    text = table(columns | {"voltage_v": 4 * columns["voltage_v"], "current_a": 10 * CURRENT_A})
    assert "--series" in socd("estimate", write(tmp_path, text), "--cell", CELL, status=2).stderr
    rows, _ = estimate(text, "--series", 4, "--capacity-ah", 30)
    # Cells of another capacity are taken for another make, whose curve has yet to be learned.
    assert (np.abs(rows["soc"] - SOC) < np.minimum(2 * rows["soc_std"], 0.05)).all()
    assert rows["remaining_ah"][-1] == pytest.approx(30 * SOC[-1], rel=0.05)


def test_a_long_gap_is_not_counted_unless_asked(estimate, columns):
    text = table(columns | {"time_s": TIME_S + 1200 * (TIME_S >= 30), "voltage_v": 3.9})
    flags = ("--filter", "counting", "--initial-soc", 0.8)
    rows, done = estimate(text, *flags)
    assert rows["soc"][29] - rows["soc"][30] < 0.01
    assert "--max-gap-s" in done.stderr
    rows, _ = estimate(text, *flags, "--max-gap-s", 2000)
    assert rows["soc"][29] - rows["soc"][30] == pytest.approx(1201 / 3600, rel=0.01)


@pytest.mark.parametrize(
    ("volts", "flags", "message"),
    [
        (3.7, ["--plot", "soc.docx"], ".png"),
        (3.7, ["--initial-soc", 80], "--initial-soc"),
        (3.7, ["--max-gap-s", "nan"], "--max-gap-s"),
        (0.1, [], "no row has a voltage that fits"),
    ],
)
def test_a_mistake_leaves_no_output(socd, tmp_path, volts, flags, message):
    log = write(tmp_path, table({"t": TIME_S, "i": 0, "v": volts}))
    done = socd("estimate", log, "--cell", CELL, "-o", "out.csv", *flags, status=2, cwd=tmp_path)
    assert message in done.stderr
    assert list(tmp_path.iterdir()) == [log]


def test_a_plot_of_a_long_log_keeps_few_evenly_spaced_rows(tmp_path):
    plot = Plot(tmp_path / "soc.svg")
    names = ("time_s", "soc", "soc_std", "current_a", "voltage_v")
    blocks = (dict.fromkeys(names, np.arange(7001.0) + 7001 * n) for n in range(30))
    assert len(list(plot.watch(blocks))) == 30
    np.testing.assert_array_equal(plot.points[:, 0], np.arange(0, 30 * 7001, 16))


def test_the_closing_line_says_what_was_left_to_learn(socd, columns, tmp_path):
    log, learned = write(tmp_path, table(columns)), tmp_path / "mine.toml"
    done = socd("estimate", log, "--cell", "nmc", "--capacity-ah", 3, "--save-profile", learned)
    line = done.stderr.splitlines()[-1]
    assert "still learning" in line
    assert line.endswith(tuple(ADVICE.values()))
    assert load_profile(learned).capacity_ah == pytest.approx(3, rel=0.2)


def test_the_closing_line_names_a_profile_that_did_not_fit():
    last = PackEstimator(load_profile(CELL), initial_soc=0.5).step(Sample(0.0, 0.0, [3.7]))
    last = replace(last, learning=False, advice=None)
    assert "not fit" not in closing_line(last, CELL)
    assert f"{CELL} did not fit" in closing_line(replace(last, profile_misfit=True), CELL)


def test_full_and_empty_are_the_owners(estimate):
    text = table({"t": TIME_S, "i": 0, "v": 4.0})
    assert estimate(text)[0]["soc"][-1] < 0.85
    assert estimate(text, "--full-v", 4.0)[0]["soc"][-1] > 0.95
    text = table({"t": TIME_S, "i": 0, "v": 3.5})
    assert estimate(text, "--empty-v", 3.5)[0]["soc"][-1] < 0.05 < estimate(text)[0]["soc"][-1]
