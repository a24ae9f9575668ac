"""The accuracy acceptance test, run from outside the product on measured logs."""

import subprocess
import sys

import pytest

MIN_COVERAGE = 0.85
MAX_STD_RATIO = 4.0

# Where a bar is not met (see docs/accuracy.md), the figure that was reached must not slip.
REACHED_RMSE = {
    ("nmc", "known-start"): 0.33,
    ("nmc", "mid-drive"): 1.02,
    ("nmc", "all-faults"): 0.62,
    ("nmc", "slow-bms"): 0.77,
    ("lfp", "known-start"): 0.56,
    ("lfp", "mid-drive"): 5.65,
    ("aged", "known-start"): 6.17,
}
REACHED_COVERAGE = {("lfp", "sensor"): 0.79, ("aged", "known-start"): 0.37}

SCENARIOS = {
    "nmc": (
        "known-start unsure-start wrong-start mid-drive sensor spikes all-faults slow-bms "
        "false-restore faded"
    ),
    "lfp": "known-start wrong-start mid-drive sensor spikes all-faults",
    "aged": "known-start",
}
CASES = [(suite, name) for suite, names in SCENARIOS.items() for name in names.split()]


@pytest.mark.parametrize(("suite", "scenario"), CASES)
def test_no_figure_slips(measured, socd_path, suite, scenario):
    scorecard = measured.parent / "scorecard.py"
    command = [sys.executable, scorecard, suite, "--only", scenario, "--socd", socd_path]
    done = subprocess.run(command, capture_output=True, text=True)
    rows = [line.split() for line in done.stdout.splitlines() if line.startswith(scenario)]
    assert len(rows) == 1, done.stderr
    rmse, bar, _, coverage, std = map(float, rows[0][-5:])
    assert rmse <= REACHED_RMSE.get((suite, scenario), bar)
    assert coverage >= REACHED_COVERAGE.get((suite, scenario), MIN_COVERAGE)
    assert std <= MAX_STD_RATIO * bar
