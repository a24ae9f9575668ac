"""The acceptance test on batteries with no profile, run from outside the product."""

import subprocess
import sys

import pytest

CASES = (
    *("eve", "eve-starts", "eve-never-full", "eve-poor-bms", "eve-shunt-60s", "eve-outages"),
    *("hg2", "hg2-poor-bms", "leaf", "bus", "car"),
)
# See docs/accuracy.md. They must still be within twice their bars, and in band.
MISSED = ("eve-never-full", "hg2")


def run(measured, socd_path, case, *flags):
    command = [sys.executable, measured.parent / "field.py", "--only", case, "--socd", socd_path]
    done = subprocess.run([*command, *flags], capture_output=True, text=True)
    assert done.stdout.count("\n") == 3, done.stdout + done.stderr
    _, row, verdict = done.stdout.splitlines()
    whole, whole_bar, late, late_bar, _, covered, *_ = map(float, row.split()[1:])
    assert whole <= 2 * whole_bar and late <= 2 * late_bar and covered >= 0.85, row
    return verdict, row


@pytest.mark.parametrize("case", CASES)
def test_every_bar_holds_with_a_chemistry_alone(measured, socd_path, case):
    verdict, row = run(measured, socd_path, case)
    if case in MISSED and verdict != "every bar holds":
        pytest.xfail(row)
    assert verdict == "every bar holds", row


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=pytest.mark.slow) if "eve-" in c else c for c in CASES]
)
def test_a_scaled_lab_profile_is_within_twice_the_bars_and_in_band(measured, socd_path, case):
    run(measured, socd_path, case, "--scaled")
