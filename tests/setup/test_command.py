"""The installed `socd setup`, and the daemon on the file that it writes."""

import dataclasses
import os
import re
import shutil
import subprocess
import termios
from pathlib import Path

import pytest

from socd.daemon.config.schema import read_config
from tests.support.bluetooth import ADDRESS, BIN, BlueZ, needs_bluetooth, private_bus
from tests.support.broker import Broker, Subscriber, needs_mosquitto, wait_until
from tests.support.daemon import ROOT, SOCD, START_S, Bms, Daemon, Process
from tests.support.links import STEADY, playing
from tests.support.publishers import Battery, Publisher

LFP = dataclasses.replace(
    STEADY, cell_voltages_v=(3.28,) * 8, pack_voltage_v=26.24, bms_capacity_ah=280.0
)


def ratings(path):
    return [(p.name, p.cell, p.series, p.capacity_ah) for p in read_config(path).packs]


def test_a_rack_without_questions(socd, tmp_path):
    port, config = tmp_path / "port", tmp_path / "socd.toml"
    config.write_text("# mine")
    with (
        playing(port, LFP, protocol="pace", address=1, more_addresses=[2]),
        Broker(tmp_path) as broker,
        Subscriber(broker) as heard,
    ):
        flags = ["--serial", port, "--baud", 9600, "--mqtt", broker.url, "--force", "--yes"]
        done = socd("setup", *flags, cwd=tmp_path)
        assert "ok    battery-2: source pace" in done.stdout
        assert ratings(config) == [(f"battery-{n}", "lfp", 8, 280) for n in (1, 2)]
        with Daemon("-c", config):
            state = heard.wait_for("socd/battery-2/state", timeout_s=START_S).json
    assert (state["current_a"], state["cell_count"]) == (-1.5, 8)
    assert (tmp_path / "socd.toml.1.bak").read_text() == "# mine"
    assert "3.28 V a cell is on LiFePO4's plateau" in config.read_text()


@needs_mosquitto
def test_a_publisher_with_questions(tmp_path):
    passwords, login = tmp_path / "passwords", ("owner", "hunter2")
    subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, *login], check=True)
    keyboard, terminal = os.openpty()

    def answer(*lines):
        os.write(keyboard, "".join(f"{line}\n" for line in lines).encode())

    with (
        Broker(tmp_path, f"password_file {passwords}") as broker,
        Publisher(broker, "batmon", Battery(), login),
        Process([SOCD, "setup"], cwd=tmp_path, stdin=terminal, start_new_session=True) as setup,
    ):
        number = setup.wait_for_output(r"(\d+)\. an MQTT broker")[1]
        answer(number, broker.url, "owner")
        # A hidden prompt discards what was typed before it.
        wait_until(lambda: not termios.tcgetattr(terminal)[3] & termios.ECHO, "the password prompt")
        answer("hunter2")
        setup.wait_for_output("batmon at")
        # Cells, chemistry, capacity twice, whether to publish, where, and Home Assistant.
        answer("", "", "lots", "105", "", "", "y")
        assert setup.wait() == 0, setup.output
    os.close(keyboard)
    os.close(terminal)
    config = read_config(tmp_path / "socd.toml")
    assert ratings(tmp_path / "socd.toml") == [("battery", "nmc", 4, 105)]
    assert config.packs[0].sources[0].from_mqtt == f"{broker.url}/battery1"
    assert (config.mqtt.url, config.mqtt.home_assistant) == (broker.url, True)
    assert Path(config.mqtt.password_file).stat().st_mode & 0o777 == 0o600
    assert "hunter2" not in setup.output + (tmp_path / "socd.toml").read_text()


@needs_bluetooth
def test_a_bms_nearby(tmp_path):
    command = [BIN / "socd", "setup", "--bluetooth", "scan", "--yes"]
    with private_bus() as bus, BlueZ(bus), Process(command, cwd=tmp_path, env=bus) as setup:
        assert setup.wait() == 0, setup.output
    assert ratings(tmp_path / "socd.toml") == [("battery", "nmc", 4, 5)]
    assert read_config(tmp_path / "socd.toml").packs[0].sources[0].bluetooth == ADDRESS


def test_what_the_readings_do_not_tell_is_not_made_up(refusal, tmp_path):
    with Bms() as bms:
        said = refusal("setup", "--serial", bms.port, "-o", tmp_path / "socd.toml")
    assert "give --capacity-ah, since the BMS does not send it" in said
    assert list(tmp_path.iterdir()) == []


def test_a_missing_port_is_named(socd, tmp_path):
    done = socd("setup", "--yes", "--serial", tmp_path / "port", cwd=tmp_path, status=1)
    assert "it does not exist: plug the adapter in" in done.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "say where the battery is"),
        (["-o", __file__], "exists: give --force"),
        (["-o", "/nonexistent/socd.toml"], "is not a folder"),
        (["--home-assistant"], "need --mqtt"),
        (["--serial", "port", "--mqtt", "http://x"], "must look like mqtt://"),
        (["--serial", "port", "--pack", "a/b"], "cannot serve in topics"),
        (["--serial", "port", "--cell", "lead"], "lead"),
        (["--serial", "port", "--protocol", "orion"], "is not a serial protocol"),
        (["--serial", "port", "--address", 999], "has the address 999"),
        (["--serial", "port", "--can", "virtual:x"], "exactly one of"),
    ],
)
def test_mistakes_are_named_before_the_search(refusal, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    assert message in refusal("setup", *flags)


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.skipif(
    not any(Path("/usr/lib").glob("python3*/EXTERNALLY-MANAGED")), reason="needs Debian's Python"
)
def test_the_documented_install_works_on_debians_python(tmp_path):
    block = re.search(r"(?:^    .*\n)+", (ROOT / "README.md").read_text(), re.M)[0]
    apt, *install, setup, _ = (line.partition("#")[0].strip() for line in block.splitlines())
    assert (apt, setup) == ("sudo apt install python3-venv", "socd setup")
    checkout = tmp_path / "socd"
    shutil.copytree(ROOT, checkout, symlinks=True, ignore=shutil.ignore_patterns(".*"))
    with Bms() as bms:
        script = [*install, f"{setup} --yes --serial {bms.port} --capacity-ah 3"]
        environment = os.environ | {"PATH": "/usr/bin:/bin"}
        subprocess.run(
            ["bash", "-ec", "\n".join(script)], cwd=checkout, env=environment, check=True
        )
    assert ratings(checkout / "socd.toml") == [("battery", "nmc", 4, 3)]
