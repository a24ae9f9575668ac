import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.ninety_days.cache import service_days
from benchmarks.ninety_days.score import Trace, count_charge, follow, score
from benchmarks.ninety_days.service import DAY_MINUTES, Scenario
from socd.model.profile import load_profile
from socd.pack.estimator import PackEstimator

MINUTES = 9 * DAY_MINUTES


def perfect():
    soc, capacity_ah = np.full(MINUTES, 0.5), np.full(MINUTES, 90.0)
    small, one = np.full(MINUTES, 0.02), np.ones(MINUTES)
    return Trace(soc, capacity_ah, soc, soc, small, capacity_ah, one, small, small)


@pytest.mark.parametrize(
    ("changes", "misses"),
    [
        ({"soc": np.full(MINUTES, 0.524), "capacity_ah": np.full(MINUTES, 91.9)}, []),
        ({"soc": np.repeat([0.9, 0.5], [7 * DAY_MINUTES, 2 * DAY_MINUTES])}, []),
        ({"soc": np.full(MINUTES, 0.474)}, ["SOC RMSE"]),
        ({"soc": np.full(MINUTES, 0.52), "soc_std": np.full(MINUTES, 0.009)}, ["SOC in band"]),
        ({"soc": np.append(np.full(MINUTES - 1, 0.5), np.nan)}, ["SOC RMSE"]),
        ({"capacity_ah": np.full(MINUTES, 87.9)}, ["capacity in band"]),
    ],
)
def test_the_bars(changes, misses):
    assert score(replace(perfect(), **changes)).misses("solar") == misses


def test_the_counter_forgets_charge_beyond_full_and_resets_there():
    plateau_v, full_v = np.full((7200, 2), 3.3), np.full((7200, 2), 3.45)
    counted = count_charge(0.9, np.repeat([50.0, -50.0], 3600), plateau_v)
    assert counted[[59, -1]] == pytest.approx([1.0, 0.5])
    assert count_charge(0.5, np.repeat([20.0, 1.0], 3600), full_v)[[59, 60]] == pytest.approx(
        [0.7, 1]
    )


def test_a_short_run_is_the_start_of_a_long_one_and_its_sensor_drifts(tmp_path):
    (short,) = service_days(Scenario(1, 3, 1, "material"), tmp_path)
    first, second = service_days(Scenario(2, 3, 1, "material"), tmp_path)
    assert np.array_equal(short.cell_voltages_v, first.cell_voltages_v)
    assert second.time_s[0] == first.time_s[-1] + 1
    remaining_ah = [day.true_soc[-1] * day.true_capacity_ah[-1] for day in (first, second)]
    excess_ah = second.current_a.sum() / 3600 - (remaining_ah[1] - remaining_ah[0])
    assert excess_ah == pytest.approx(0.5 * 24, abs=1.5)
    assert (second.current_a == 0).mean() > 0.05


def test_cells_that_floated_on_the_knee_are_not_blamed_on_their_channels(tmp_path):
    estimator = PackEstimator(load_profile("lfp"), series=16, capacity_ah=100)
    scenario = Scenario(6, 16, 8, "material", "float", idle_days=(2, 5))
    trace = follow(estimator, service_days(scenario, tmp_path))
    after = slice(5 * DAY_MINUTES, None)
    assert trace.soc[after] == pytest.approx(trace.true_soc[after], abs=0.045)
    assert trace.capacity_ah[after] == pytest.approx(trace.true_capacity_ah[after], rel=0.1)


@pytest.mark.slow
def test_the_command_fails_on_a_profile_of_the_wrong_chemistry(tmp_path):
    plot = tmp_path / "run.png"
    options = ["--days=8", "--cells=2", "--seed=1", "--profile=samsung-30t", f"--plot={plot}"]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.ninety_days", *options, f"--cache={tmp_path}"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "Missed: SOC RMSE" in done.stdout, done.stderr
    assert plot.read_bytes().startswith(b"\x89PNG")
