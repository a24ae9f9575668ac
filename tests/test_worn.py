"""The acceptance test on worn and mislabelled batteries, run from outside the product."""

import subprocess
import sys

import pytest

CHECKS = (
    *("population", "labels-eve", "labels-hg2", "labels-leaf"),
    *("met-at-80", "met-at-70", "charges-1c", "charges-half-c"),
)


@pytest.mark.parametrize("check", CHECKS)
def test_every_bar_holds(measured, socd_path, check):
    command = [sys.executable, measured.parent / "worn.py", "--only", check, "--socd", socd_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.endswith("every bar holds\n"), done.stdout + done.stderr
