import shutil
import signal
import socket
import subprocess
import sys
import zipfile
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest

from socd.daemon.demo.broker import USUAL_PORT
from socd.outputs.settings import HttpSettings
from socd_drivers.logs import read_log
from tests.support.broker import Subscriber
from tests.support.daemon import ANY_PORT, DEMO_LOG, ROOT, SOCD, Process, fetch


def assert_the_demo_runs(socd_path, *flags, **options):
    """Follow the addresses that it prints."""
    with Process([socd_path, "demo", *flags], **options) as demo:
        metrics = demo.wait_for_output(r"Metrics +(\S+)")[1]
        port = int(demo.wait_for_output(r"mosquitto_sub -h 127.0.0.1 -p (\d+)")[1])
        with Subscriber(SimpleNamespace(port=port)) as heard:
            state = heard.wait_for("socd/demo/state").json
            log = read_log(DEMO_LOG)
            true_soc = log.reference_soc[log.time_s.searchsorted(state["time_s"])]
            assert state["cell_count"] == 4
            assert state["soc"] == pytest.approx(true_soc, abs=0.05)
            assert 'socd_soc_ratio{pack="demo"}' in fetch(metrics)[1]
            assert fetch(metrics.removesuffix("metrics"))[0] == 200
            demo.wait_for_output(r"demo: SOC \d+\.\d %")
            demo.stop(signal.SIGINT)
            heard.wait_for_latest("socd/demo/status", "offline")
        return demo.output


def test_the_demo_runs_when_its_usual_ports_are_taken(tmp_path):
    with ExitStack() as stack:
        for port in (USUAL_PORT, int(HttpSettings().listen.rpartition(":")[2])):
            with suppress(OSError):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
        assert "is taken" in assert_the_demo_runs(SOCD, cwd=tmp_path)


def test_the_bundled_logs_are_what_their_command_makes(tmp_path):
    subprocess.run([sys.executable, DEMO_LOG.with_name("make_logs.py"), tmp_path], check=True)
    for made in tmp_path.iterdir():
        bundled = DEMO_LOG.with_name(made.name)
        assert bundled.read_text().startswith("# Synthetic")
        difference_v = read_log(made).cell_voltages_v - read_log(bundled).cell_voltages_v
        assert abs(difference_v).max() < 0.0015, "run replay_logs/make_logs.py"


def install(folder, requirement):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin" / "python", "install", "-q"]
    subprocess.run([*pip, requirement], check=True)
    return folder / "bin" / "socd"


def build_wheel(folder):
    """By way of the source archive, as a release is built."""
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", folder, ROOT], check=True
    )
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_the_demo_s_log_itself(tmp_path):
    with zipfile.ZipFile(build_wheel(tmp_path)) as wheel:
        assert wheel.read("socd/daemon/demo/demo.csv") == DEMO_LOG.read_bytes()


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_runs_from_a_clean_install(tmp_path, origin):
    # Older pips refuse a git URL without a host.
    url = f"git+file://localhost{ROOT}" if origin == "git" else build_wheel(tmp_path).as_uri()
    socd_path = install(tmp_path / "venv", f"socd[demo] @ {url}")
    assert_the_demo_runs(socd_path, *ANY_PORT, "--mqtt-port", 0, cwd=tmp_path)
    shutil.rmtree(tmp_path / "venv")
