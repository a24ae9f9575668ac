"""What an operator does to a running daemon."""

import json
import os
import signal
import socket
import stat
import subprocess

import pytest

from socd.model.profile import load_profile
from tests.support.broker import Broker, Subscriber, free_port, wait_until
from tests.support.daemon import ANY_PORT, CELL, DEMO_LOG, SOCD, Bms, Daemon, Process, fetch


def test_a_busy_port_stops_no_estimation_and_is_taken_once_free(tmp_path):
    address = ("127.0.0.1", free_port())
    url = f"http://127.0.0.1:{address[1]}"
    with (
        socket.create_server(address) as other,
        Broker(tmp_path) as broker,
        Subscriber(broker) as heard,
        Bms() as bms,
        Process([SOCD, "run", *bms.flags, "--mqtt", broker.url, "--listen", url[7:]]) as daemon,
    ):
        daemon.wait_for_output("keeps trying")
        state = heard.wait_for("socd/battery/state", timeout_s=200).json
        assert "already in use" in state["problems"]["http_unavailable"]
        other.close()
        daemon.wait_for_output("at last")
        assert json.loads(fetch(f"{url}/healthz")[1])["packs"]["battery"]["warnings"] == []
        daemon.stop()


def test_sighup_reloads_and_keeps_the_old_configuration_if_the_new_is_wrong(tmp_path):
    config = tmp_path / "socd.toml"

    def reload(text, answer):
        before = daemon.output.count(answer)
        config.write_text(f"{text}\n{pack}")
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: daemon.output.count(answer) > before, answer)
        daemon.wait_for_samples(2)

    # With no voltage, only a state that was carried over can keep the SOC.
    with Broker(tmp_path) as broker, Subscriber(broker) as heard, Bms("current_a=0") as bms:
        pack = "[[pack]]\ninitial_soc = 0.3"
        config.write_text(pack)
        with Daemon("-c", config, *bms.flags) as daemon:
            daemon.wait_for_metric("soc_ratio")
            pack = "[[pack]]\ninitial_soc = 0.9"
            for wrong in ("colour = 1", 'mqtt.url = "http://"', 'state_dir = "socd.toml"'):
                reload(wrong, "the old configuration stays")
                assert daemon.metric("problem", kind="reload_refused") == 1
            reload(f'log_level = "debug"\nmqtt.url = "{broker.url}"', "has been reloaded")
            state = heard.wait_for("socd/battery/state").json
            assert state["soc"] == pytest.approx(0.3, abs=0.01) and not state["problems"]
            wait_until(lambda: daemon.output.count(" DEBUG ") > 30, "frames in the log")
            daemon.stop()


def test_a_replay_keeps_its_place_across_a_reload(tmp_path):
    with Daemon("--replay", DEMO_LOG, *CELL, "--speed", 400, "--state-dir", tmp_path) as daemon:
        daemon.process.send_signal(signal.SIGHUP)
        assert daemon.wait() == 0
    assert "has been reloaded" in daemon.output and "stopped after 12001 samples" in daemon.output


def test_closing_its_terminal_still_stops_the_daemon():
    terminal, device = os.openpty()
    with Bms() as bms:
        command = ["setsid", "--ctty", SOCD, "run", *ANY_PORT, *bms.flags]
        with subprocess.Popen(command, stdin=device, stdout=device, stderr=device) as daemon:
            try:
                os.close(device)
                shown = b""
                while b"samples" not in shown:
                    shown += os.read(terminal, 999)
                os.close(terminal)
                assert daemon.wait(60) == 0
            finally:
                daemon.kill()


def test_status_asks_over_a_socket_that_only_the_owner_can_use(socd, tmp_path):
    # Too long for a socket's path.
    folder = tmp_path / ("state" * 25)
    (config := tmp_path / "socd.toml").write_text(f'state_dir = "{folder.name}"')
    assert "no socd is running" in socd("status", "-c", config, status=1).stderr
    with Bms("current_a=-1 voltage_v=3.8,3.7") as bms, Daemon("-c", config, *bms.flags) as daemon:
        daemon.wait_for_metric("soc_ratio")
        assert stat.S_IMODE((folder / "control.sock").stat().st_mode) == 0o600
        text = socd("status", "-c", config).stdout
        assert text.startswith("battery: SOC ") and "-1.00 A, 7.50 V, -8 W" in text
        state = json.loads(socd("status", "--state-dir", folder, "--json").stdout)["battery"]
        assert (state["state"]["lowest_cell"], state["faults"]) == (2, [])
        assert "one of battery" in socd("status", "-c", config, "--pack", "x", status=2).stderr
        bms.line = None
        daemon.wait_for_metric("estimate_fresh", lambda fresh: not fresh)
        text = socd("status", "-c", config, status=1).stdout
        assert "no fresh estimate" in text and "%" not in text
    # That daemon was killed, and left its socket behind.
    assert "no socd is running" in socd("status", "-c", config, status=1).stderr
    with Daemon("-c", config, "--serial", tmp_path / "absent", *CELL):
        assert "no estimate yet" in socd("status", "-c", config, status=1).stdout


def test_an_owner_sets_the_soc_and_exports_what_was_learned(socd, replay, tmp_path):
    state, recordings = ("--state-dir", tmp_path / "state"), tmp_path / "recordings"
    cell = ["--cell", "lfp", "--capacity-ah", 100, "--full-v", 3.4, "--empty-v", 3.0]
    with (
        Bms("current_a=0 voltage_v=3.29,3.29") as bms,
        Daemon("--serial", bms.port, *cell, *state, "--record", recordings) as daemon,
    ):
        assert daemon.wait_for_metric("soc_stddev_ratio") > 0.05
        assert daemon.metric("learning") == daemon.metric("advice", kind="full_charge") == 1
        assert "One full charge" in socd("status", *state).stdout
        assert "SOC 42.0 % ± 4.0" in socd("set-soc", "42%", *state).stdout
        daemon.wait_for_samples(2)
        assert daemon.metric("soc_ratio") == pytest.approx(0.42, abs=0.01)
        wait_until((tmp_path / "state" / "battery.state").exists, timeout_s=30)
        assert "still learning" in socd("export", "-o", tmp_path / "mine.toml", *state).stderr
        assert json.loads(fetch(f"{daemon.url}/history.json")[1])[0]["curve"]["voltage_v"]
        daemon.stop()
    profile = load_profile(tmp_path / "mine.toml")
    assert profile.name == "mine" and profile.capacity_ah == pytest.approx(100, rel=0.25)
    assert replay(recordings, cell="lfp", capacity_ah=100.0)[-1].soc == pytest.approx(
        0.42, abs=0.01
    )


@pytest.mark.parametrize("soc", ["80", "101%", "nan", "full", ""])
def test_an_soc_that_is_unclear_is_refused(refusal, tmp_path, soc):
    assert "from 0 to 1, or" in refusal("set-soc", soc, "--state-dir", tmp_path)
