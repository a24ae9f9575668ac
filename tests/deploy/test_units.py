"""Quick checks. tests/emulated/gateway.sh runs the installer and the units for real."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
INSTALLER = ROOT / "deploy/install.sh"


def needs(command):
    return pytest.mark.skipif(not shutil.which(command), reason=f"needs {command}")


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    return done.returncode, done.stdout + done.stderr


@needs("systemd-analyze")
@needs("ip")
@pytest.mark.parametrize("name", ["socd.service", "socd-can@.service"])
def test_systemd_accepts_the_unit(name, tmp_path, socd_path):
    text = (ROOT / "systemd" / name).read_text().replace("/opt/socd/current/bin/socd", socd_path)
    (tmp_path / name).write_text(text)
    assert run("systemd-analyze", "verify", "--recursive-errors=no", tmp_path / name) == (0, "")


@needs("systemd-analyze")
def test_the_daemon_is_confined():
    unit = ROOT / "systemd/socd.service"
    status, report = run("systemd-analyze", "security", "--offline=yes", "--threshold=20", unit)
    assert status == 0, report


@needs("shellcheck")
def test_shellcheck_finds_no_fault():
    assert run("shellcheck", "-x", INSTALLER, *ROOT.glob("tests/**/*.sh")) == (0, "")


@pytest.mark.parametrize(
    ("arguments", "named"), [(["--force"], "--help"), (["--wheels", "missing"], "not a directory")]
)
def test_the_installer_refuses_wrong_arguments(arguments, named):
    status, message = run(INSTALLER, *arguments)
    assert status == 2
    assert named in message
