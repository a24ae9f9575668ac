"""`socd run` as a process."""

import csv
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from socd import PackEstimator, load_profile
from socd.daemon.state.codec import decode
from socd.jit.library import linker
from socd_drivers.logs import read_log
from tests.support.broker import Broker, Subscriber, free_port, needs_mosquitto, wait_until
from tests.support.daemon import (
    ANY_PORT,
    CELL,
    DEMO_LOG,
    SOCD,
    Bms,
    Daemon,
    Process,
    demo_rows,
    fetch,
    resting_log,
)

STATE = "socd/battery/state"
UDDS = "samsung_30t/25degC/03-18-19_16.26 734_UDDS_25degC_IN21700_30T.mat"


def test_a_replay_delivers_the_last_estimate_of_socd_estimate_and_exits(socd, tmp_path):
    log = demo_rows(tmp_path / "drive.csv", 0, 2000)
    offline = socd("estimate", log, *CELL, "--initial-soc", 0.5, "-o", "-").stdout.splitlines()
    last = list(csv.DictReader(offline))[-1]
    with Broker(tmp_path) as broker, Subscriber(broker) as heard:
        flags = ["--replay", log, "--speed", "inf", "--initial-soc", 0.5, "--mqtt", broker.url]
        run = socd("run", *flags, *CELL, *ANY_PORT)
        heard.wait_for_latest("socd/battery/status", "offline")
    state = heard.on(STATE)[-1].json
    assert (state["time_s"], state["cell_count"]) == (199.9, 4)
    assert state["soc"] == pytest.approx(float(last["soc"]), abs=1e-6)
    assert state["soc_std"] == pytest.approx(float(last["soc_std"]), abs=1e-6)
    assert "stopped after 2000 samples" in run.stderr


@needs_mosquitto
@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
@pytest.mark.parametrize(
    ("until_s", "speed"), [(1200, 500), pytest.param(np.inf, 100, marks=pytest.mark.slow)]
)
@pytest.mark.timeout(900)
def test_the_measured_udds_log_reaches_mosquitto_sub_and_metrics(
    measured, tmp_path, until_s, speed
):
    log = read_log(measured / UDDS)
    # Published times are rounded.
    until_s = min(until_s, log.time_s[-1] - 0.1)

    def cycler_soc(time_s):
        return 1 + np.interp(time_s, log.time_s, log.charge_ah) / 3.0

    flags = ["--replay", measured / UDDS, *CELL, "--initial-soc", 0.7, "--speed", speed]
    # A state for every 100 s of the log.
    (tmp_path / "socd.toml").write_text(f'mqtt = {{ url = "", interval_s = {100 / speed} }}')
    flags += ["-c", tmp_path / "socd.toml"]
    with (
        Broker(tmp_path) as broker,
        Process(["mosquitto_sub", "-h", "127.0.0.1", "-p", broker.port, "-t", STATE]) as listener,
        Daemon(*flags, "--mqtt", broker.url) as daemon,
    ):

        def states():
            return [json.loads(line) for line in listener.output.splitlines()]

        daemon.wait_for_metric("samples_total", lambda count: count > 3100)
        text = fetch(f"{daemon.url}/metrics")[1]
        wait_until(lambda: states() and states()[-1]["time_s"] >= until_s, timeout_s=800)

    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
    row = int(float(re.search(r"^socd_samples_total\S* (.*)", text, re.M)[1])) - 1
    scraped = float(re.search(r'^socd_soc_ratio\{pack="battery"} (.*)', text, re.M)[1])
    assert scraped == pytest.approx(cycler_soc(log.time_s[row]), abs=0.02)
    errors = [s["soc"] - cycler_soc(s["time_s"]) for s in states() if s["time_s"] > 300]
    print(f"{len(errors)} messages, worst error {100 * np.abs(errors).max():.2f} points")
    assert np.abs(errors).max() < 0.02


def test_silence_shows_everywhere_and_bad_input_is_survived(tmp_path):
    with (
        Broker(tmp_path) as broker,
        Subscriber(broker) as heard,
        Bms(None) as bms,
        Daemon(*bms.flags, "--mqtt", broker.url) as daemon,
    ):
        heard.wait_for_latest("socd/battery/status", "online")
        assert (daemon.health()[0], daemon.metric("soc_ratio"), heard.on(STATE)) == (503, None, [])

        bms.line = "current_a=0 voltage_v=3.8,3.8"
        soc = heard.wait_for(STATE).json["soc"]
        for line in ("current_a=1e9 voltage_v=3.8,99", "current_a=nan", "curr\x07"):
            bms.send(line)
        daemon.wait_for_metric("readings_rejected_total", lambda count: count == 2)
        daemon.wait_for_metric("frames_rejected_total", lambda count: count >= 2)
        assert daemon.wait_for_metric("soc_ratio") == pytest.approx(soc, abs=0.02)

        bms.line = None
        heard.wait_for_latest("socd/battery/source", "offline")
        assert (daemon.health()[0], daemon.metric("soc_ratio")) == (503, None)
        daemon.wait_for_output("(?s)cells in series: 2.*WARNING battery: source line")

        bms.line = "current_a=0 voltage_v=3.8,3.8"
        heard.wait_for_latest("socd/battery/source", "online")
        wait_until(lambda: daemon.health()[0] == 200)
        daemon.stop()
        heard.wait_for_latest("socd/battery/status", "offline")


def test_a_shunt_and_a_bms_make_one_pack_beside_a_second_pack(tmp_path):
    with (
        Bms("current_a=2.5") as shunt,
        Bms("current_a=0 voltage_v=3.7,3.7,3.7 bms_soc=0.42", rate_hz=5) as bms,
        Bms("current_a=1 pack_voltage_v=13.3") as boat,
    ):
        (tmp_path / "socd.toml").write_text(f"""
            state_dir = "state"
            [[pack]]
            name = "shed"
            cell = "samsung-30t"
            source = [
              {{ name = "bms", serial = "{bms.port}", use = ["cells", "bms_soc"], period_s = 0.2 }},
              {{ name = "shunt", serial = "{shunt.port}", invert_current = true }},
            ]
            [[pack]]
            name = "boat"
            cell = "a123-26650"
            series = 4
            source = [{{ serial = "{boat.port}" }}]
        """)
        with Daemon("-c", tmp_path / "socd.toml") as daemon:
            assert daemon.wait_for_metric("cells", pack="shed") == 3
            assert daemon.wait_for_metric("current_amperes", pack="shed") == -2.5
            assert daemon.wait_for_metric("bms_soc_ratio", pack="shed") == 0.42
            assert daemon.wait_for_metric("cells", pack="boat") == 4

            bms.line = None
            daemon.wait_for_metric("source_fresh", lambda fresh: not fresh, source="bms")
            soc = daemon.wait_for_metric("soc_ratio", pack="shed")
            daemon.wait_for_metric("soc_ratio", lambda later: later < soc, pack="shed")
            assert "source bms is silent" in daemon.health()[1]["packs"]["shed"]["faults"][0]
            daemon.stop(signal.SIGINT)
    saved = {p.stem: decode(p.read_bytes()).cell_count for p in (tmp_path / "state").iterdir()}
    assert saved == {"shed": 3, "boat": 4}


def test_systemd_hears_of_readiness_life_and_stopping_while_bms_and_broker_are_away(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        name = f"socd-test-{os.getpid()}"
        manager.bind(f"\0{name}")
        manager.settimeout(60)
        environment = os.environ | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "500000"}
        flags = ["--serial", tmp_path / "absent", "--mqtt", f"mqtt://127.0.0.1:{free_port()}"]
        with Daemon(*flags, *CELL, env=environment) as daemon:
            news = (m for m in iter(lambda: manager.recv(999), 0) if b"Compiling" not in m)
            assert next(news).decode() == f"READY=1\nSTATUS=Serving {daemon.url}"
            assert [manager.recv(999) for _ in range(3)] == [b"WATCHDOG=1"] * 3
            daemon.wait_for_output("WARNING battery: source line: .*absent")
            daemon.process.terminate()
            assert next(m for m in iter(lambda: manager.recv(999), 0) if m != b"WATCHDOG=1") == (
                b"STOPPING=1"
            )
            assert daemon.wait() == 0


def test_systemd_is_asked_for_time_to_compile(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        name = f"socd-test-compile-{os.getpid()}"
        manager.bind(f"\0{name}")
        manager.settimeout(60)
        environment = os.environ | {"NOTIFY_SOCKET": f"@{name}", "NUMBA_CACHE_DIR": str(tmp_path)}
        with Process([SOCD, "run", "--replay", DEMO_LOG, *CELL, *ANY_PORT], env=environment):
            assert manager.recv(999).startswith(b"EXTEND_TIMEOUT_USEC=1800000000\n")


def test_a_wrong_sign_is_reported(replay, tmp_path, caplog):
    log = demo_rows(tmp_path / "drive.csv", 0, 3000)
    replay(log)
    assert "sign" not in caplog.text
    replay(log, invert_current=True)
    assert "change invert_current" in caplog.text


def test_the_daemon_imports_only_what_it_runs(tmp_path):
    flags = ["--replay", resting_log(tmp_path / "rest.csv"), "--speed", "inf", *CELL, *ANY_PORT]
    command = [sys.executable, "-X", "importtime", "-m", "socd", "run", *flags]
    PackEstimator(load_profile("samsung-30t"))
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "socd.pack.step" in imported
    assert not (linker() and imported & {"numba", "llvmlite", "scipy"})
    assert not imported & {"can", "cantools", "serial", "paho", "matplotlib", "socd.calibration"}


def test_the_daemon_starts_no_threads_for_numpy():
    environment = {key: value for key, value in os.environ.items() if "NUM_THREADS" not in key}
    with Bms() as bms, Daemon(*bms.flags, env=environment) as daemon:
        daemon.wait_for_metric("soc_ratio")
        # The loop, its source, the log and HTTP.
        assert len(list(Path(f"/proc/{daemon.process.pid}/task").iterdir())) == 4


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "no source"),
        (["-c", "absent.toml"], "absent.toml"),
        (["--replay", "absent.csv", *CELL], "absent.csv"),
        (["--replay", DEMO_LOG, "--cell", "samsung"], "samsung-30t"),
        (["--replay", DEMO_LOG, *CELL, "--initial-soc", "70"], "from 0 to 1"),
        (["--replay", DEMO_LOG, *CELL, "--state-dir", DEMO_LOG], "not a directory"),
    ],
)
def test_a_mistake_gives_status_2_and_one_message(tmp_path, flags, message):
    with Process([SOCD, "run", *ANY_PORT, *flags], cwd=tmp_path) as run:
        assert run.wait() == 2
    assert message in run.output and len(run.output.splitlines()) == 1
