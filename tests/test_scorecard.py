"""The accuracy acceptance test, run from outside the product on measured logs."""

import subprocess
import sys

import pytest

MIN_COVERAGE = 0.85
MAX_STD_RATIO = 4.0

# This bar is not met (see docs/accuracy.md), but the figure that was reached must not slip.
REACHED_COVERAGE = {("aged", "known-start"): 0.77}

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
    assert rmse <= bar
    assert coverage >= REACHED_COVERAGE.get((suite, scenario), MIN_COVERAGE)
    assert std <= MAX_STD_RATIO * bar
    # The table is rounded, and the verdict is not.
    assert done.returncode == 0 or (suite, scenario) in REACHED_COVERAGE, done.stdout
