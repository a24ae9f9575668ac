"""Unpatched aiobmsble and bleak, in a process of their own, against a stand-in BlueZ."""

import json
import sys
from types import SimpleNamespace

import pytest

from socd_drivers.bluetooth.readings import gather
from socd_drivers.protocols.gatherer import Gatherer
from tests.support.bluetooth import ADDRESS, BIN, NAME, BlueZ, needs_bluetooth, private_bus
from tests.support.broker import Broker, Subscriber
from tests.support.daemon import ANY_PORT, CELL, START_S, Process

READS = {"dda50300fffd77", "dda50400fffc77"}
READER = """
import dataclasses, json, signal, sys, threading, time
from socd_drivers.sources import SourceConfig, open_source

def watch(said=None):
    while True:
        if source.problem != said:
            print("problem:", said := source.problem, flush=True)
        time.sleep(0.02)

source, stop = open_source(SourceConfig(period_s=0.1, **json.loads(sys.argv[1]))), threading.Event()
signal.signal(signal.SIGTERM, lambda *_: stop.set())
threading.Thread(target=watch, daemon=True).start()
for sample in source.samples(stop):
    print(json.dumps(dataclasses.asdict(sample)) + "\\n", end="", flush=True)
"""


@pytest.fixture
def bus():
    with private_bus() as environment:
        yield environment


def reader(bus, **settings):
    return Process([BIN / "python", "-c", READER, json.dumps(settings)], env=bus)


def first_sample(process):
    return json.loads(process.wait_for_output(r"(\{.*\})\n", 60)[1])


@needs_bluetooth
def test_through_the_daemon_with_the_link_cut_and_restored(bus, tmp_path):
    config = tmp_path / "socd.toml"
    config.write_text("[[pack]]\nstale_after_s = 1\nsource = [{ period_s = 0.2 }]")
    with BlueZ(bus) as bluez, Broker(tmp_path) as broker, Subscriber(broker) as heard:
        flags = ["-c", config, "--bluetooth", ADDRESS, *CELL, "--mqtt", broker.url, *ANY_PORT]
        with Process([BIN / "socd", "run", *flags], env=bus) as daemon:
            state = heard.wait_for("socd/battery/state", timeout_s=START_S).json
            assert (state["cell_count"], state["current_a"], state["bms_soc"]) == (4, 0, 1)
            assert state["soc"] == pytest.approx(0.68, abs=0.06)
            bluez.set_link("cut")
            heard.wait_for_latest("socd/battery/source", "offline")
            daemon.wait_for_output(f"WARNING.*{ADDRESS}")
            bluez.set_link("restore")
            heard.wait_for_latest("socd/battery/source", "online")
            daemon.stop()
        bluez.wait_for_output(r"\ndisconnected\n\Z", 60)
    assert bluez.written == READS


@needs_bluetooth
def test_bluez_starts_late_and_restarts(bus):
    with reader(bus, bluetooth=NAME.lower()) as process:
        process.wait_for_output("BlueZ is not running", 60)
        with BlueZ(bus):
            sample = first_sample(process)
        with BlueZ(bus) as bluez:
            bluez.wait_for_output("written dda504", 100)
        process.stop()
    assert sample["cell_voltages_v"] == [3.909, 3.901, 3.895, 3.901]
    assert (sample["pack_voltage_v"], sample["bms_capacity_ah"]) == (15.6, 5)
    assert sample["temperature_c"] == pytest.approx((22.4 + 22.3 + 21.7) / 3)


@needs_bluetooth
def test_a_bms_that_a_killed_program_left_connected(bus):
    with BlueZ(bus):
        for _ in range(2):
            with reader(bus, bluetooth=ADDRESS) as process:
                assert first_sample(process)["current_a"] == 0


@needs_bluetooth
@pytest.mark.parametrize(
    ("password", "result"), [("123456", "current_a"), ("000000", "it refused the password")]
)
def test_a_login(bus, tmp_path, password, result):
    (tmp_path / "pin").write_text(f"{password}\r\n", "utf-16")
    settings = {"bluetooth": ADDRESS, "protocol": "jbd", "password_file": str(tmp_path / "pin")}
    with BlueZ(bus), reader(bus, **settings) as process:
        process.wait_for_output(result, 60)
    assert f" {password}" not in process.output


@needs_bluetooth
def test_the_driver_that_makes_readings_up_is_refused(bus):
    with reader(bus, bluetooth=ADDRESS, protocol="dummy") as process:
        process.wait_for_output("'dummy' is not a Bluetooth protocol: leave it out, or use abc")


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="is about Python 3.11")
def test_python_3_11_is_told_what_to_do(refusal):
    message = refusal("check", "--bluetooth", ADDRESS, *CELL)
    assert "Bluetooth needs Python 3.12 or later, as aiobmsble does, and this is 3.11" in message


def gathered(**data):
    readings = Gatherer(1.0, on_device_clock=False)
    gather({"current": 1.0, **data}, readings)
    (sample,) = readings.take()
    return sample


def test_parallel_packs_are_not_taken_for_a_longer_string():
    sample = gathered(voltage=13.2, cell_voltages=[3.3] * 6 + [3.28, 3.31])
    assert (sample.cell_voltages_v, sample.lowest_cell_v, sample.highest_cell_v) == ((), 3.28, 3.31)


@pytest.mark.parametrize(
    ("probes", "expected_c"),
    [
        ({"CELL": 20, "GENERIC": 30, "MOSFET": 60}, 20),
        ({"GENERIC": 30, "PCB": 50}, 30),
        ({"MOSFET": 60}, None),
    ],
)
def test_only_the_cells_probes_count(probes, expected_c):
    values = [SimpleNamespace(value=c, type=SimpleNamespace(name=n)) for n, c in probes.items()]
    assert gathered(temp_values=values, temperature=45).temperature_c == expected_c
