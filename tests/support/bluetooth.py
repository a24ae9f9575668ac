"""A private D-Bus with a stand-in BlueZ on it, and the Python that has the Bluetooth extra."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.support.daemon import ROOT, Process

BIN = Path(sys.executable).parent if find_spec("aiobmsble") else ROOT / ".venv-bluetooth/bin"
ADDRESS, NAME = "A4:C1:37:00:00:01", "JBD-SP04S020"
needs_bluetooth = pytest.mark.skipif(
    not ((BIN / "socd").exists() and shutil.which("dbus-daemon")),
    reason="needs dbus-daemon, and Python 3.12 or later: see docs/devices.md",
)
_BUS = """<busconfig>
  <listen>unix:path={}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>"""


@contextmanager
def private_bus():
    """Gives the environment in which it is the system's bus."""
    # The path of a socket must be short.
    with tempfile.TemporaryDirectory() as folder:
        path, config = Path(folder, "bus"), Path(folder, "bus.conf")
        config.write_text(_BUS.format(path))
        with Process(
            ["dbus-daemon", "--nofork", "--print-address", "--config-file", config]
        ) as bus:
            bus.wait_for_output("unix:path")
            yield os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={path}"}


class BlueZ(Process):
    def __init__(self, environment):
        script = Path(__file__).with_name("bluez.py")
        super().__init__([BIN / "python", "-P", script], env=environment, stdin=subprocess.PIPE)

    def __enter__(self):
        self.wait_for_output("ready")
        return self

    def __exit__(self, *_):
        super().__exit__()
        self.process.stdin.close()

    def set_link(self, command):
        """`cut` or `restore`."""
        print(command, file=self.process.stdin, flush=True)

    @property
    def written(self):
        return {line.split()[1] for line in self.output.splitlines() if line.startswith("written")}
