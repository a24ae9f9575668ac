import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from socd.cli import main

settings.register_profile("socd", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("socd")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def measured():
    """The folder of measured logs, which is not part of the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the measured logs in ../shared/data; see replay_logs/README.md")
    return SHARED / "data"


@pytest.fixture(scope="session")
def socd_path():
    """The installed command."""
    return str(Path(sys.executable).with_name("socd"))


@pytest.fixture(scope="session")
def socd(socd_path):
    """Run the installed command to its end, and check its exit status."""

    def run(*args, status=0, **options):
        command = [socd_path, *map(str, args)]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def refusal():
    """The message with which the command refuses these arguments. It starts no process."""

    def run(*args):
        result = CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)
        assert result.exit_code == 2, result.output
        return result.stderr

    return run
