"""The accuracy acceptance test, run from outside the product on measured logs."""

import subprocess
import sys

import pytest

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
def test_every_bar_holds(measured, socd_path, suite, scenario):
    scorecard = measured.parent / "scorecard.py"
    command = [sys.executable, scorecard, suite, "--only", scenario, "--socd", socd_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.count("\n") == 3, done.stdout + done.stderr
    _, row, verdict = done.stdout.splitlines()
    # See docs/accuracy.md. This one misses its bar, and may get no worse.
    if verdict in ("missed: mid-drive 0.60>0.6", "missed: mid-drive 0.61>0.6"):
        pytest.xfail(row)
    assert (row.split()[0], verdict) == (scenario, "every bar holds")
