"""From an emulated device, through the installed daemon, to a broker."""

import math
from contextlib import ExitStack, closing
from dataclasses import replace
from threading import Event

import pytest

from socd.model.profile import load_profile
from socd.simulation.pack import SimulatedPack
from socd_drivers.emulator.faults import Faults
from socd_drivers.emulator.player import Player
from socd_drivers.protocols.catalogue import PROTOCOLS
from socd_drivers.protocols.dbc.codec import OWN_DBC
from socd_drivers.sources import SourceConfig
from tests.support.broker import Broker, Subscriber, wait_until
from tests.support.daemon import ANY_PORT, CELL, SOCD, START_S, Daemon, Process
from tests.support.links import STEADY, playing

STATE = "socd/battery/state"
# One daemon reads all of these, to save starting one for each.
TOGETHER = [
    "pace",
    "pylontech-rs485",
    "seplos",
    "eg4",
    "daly-modbus",
    "seplos-v3",
    "jbd-up16s",
    "ant",
]


@pytest.fixture
def heard(tmp_path):
    with Broker(tmp_path) as broker, Subscriber(broker) as subscriber:
        subscriber.url = broker.url
        yield subscriber


def source_flags(protocol, port):
    link = (
        ["--serial", port] if PROTOCOLS[protocol].link == "serial" else ["--can", f"slcan:{port}"]
    )
    return [*link, "--protocol", protocol]


@pytest.fixture(scope="module")
def discharge(tmp_path_factory):
    """A log of six cells that have settled at 60 % under a small load."""
    pack = SimulatedPack(load_profile("samsung-30t"), series=1, initial_soc=0.6)
    rest_v = next(pack.samples())[0].cell_voltages_v[0]
    path = tmp_path_factory.mktemp("log") / "steady.csv"
    rows = "".join(f"{n / 10},-0.3,{rest_v - 0.005:.4f},21\n" for n in range(3000))
    path.write_text("time_s,current_a,voltage_v,temperature_c\n" + rows)
    return path


@pytest.mark.parametrize("protocol", [name for name in PROTOCOLS if name not in TOGETHER])
def test_every_protocol(protocol, discharge, heard, tmp_path):
    port = tmp_path / "port"
    device = [discharge, "--protocol", protocol, "--pty", port, "--series", 6, "--true-soc", 0.25]
    series = ["--series", 6] if protocol in ("vedirect", "pylontech") else []
    with (
        Process([SOCD, "simulate", *device, *CELL]),
        Daemon(*source_flags(protocol, port), *CELL, *series, "--mqtt", heard.url),
    ):
        state = heard.wait_for(STATE, lambda m: m.json["cell_count"] == 6, START_S).json
    assert (state["soc"], state["current_a"]) == (pytest.approx(0.6, abs=0.03), -0.3)
    if protocol != "orion":
        assert (state["bms_soc"], state["temperature_c"]) == pytest.approx((0.25, 21), abs=0.002)


def pack_table(name, port, protocol, address=None):
    keys = f'serial = "{port}", protocol = "{protocol}"' + (
        f", address = {address}" if address else ""
    )
    return f'[[pack]]\nname = "{name}"\ncell = "samsung-30t"\nsource = [{{ {keys} }}]\n'


def test_racks_and_newer_boards(heard, tmp_path):
    config = tmp_path / "socd.toml"
    devices = {name: (name, None) for name in TOGETHER} | {"daly-d2": ("daly-modbus", 210)}
    config.write_text("".join(pack_table(n, tmp_path / n, p) for n, (p, _) in devices.items()))
    with ExitStack() as stack:
        for name, (protocol, address) in devices.items():
            stack.enter_context(playing(tmp_path / name, protocol=protocol, address=address))
        stack.enter_context(Daemon("-c", config, "--mqtt", heard.url))
        for name in devices:
            state = heard.wait_for(f"socd/{name}/state", lambda m: m.json["cell_count"] == 5).json
            found = [state[key] for key in ("current_a", "temperature_c", "bms_soc", "soc")]
            assert found == [-1.5, 22, 0.42, pytest.approx(0.5, abs=0.1)], name


def test_packs_share_a_port_and_a_dead_one_is_told_apart(discharge, heard, tmp_path):
    port, config = tmp_path / "port", tmp_path / "socd.toml"
    config.write_text("".join(pack_table(f"pack{n}", port, "jk-pb", n) for n in (1, 2, 3)))
    device = [discharge, "--protocol", "jk-pb", "--address", 1, "--address", 3, "--pty", port]
    with Process([SOCD, "simulate", *device]), Daemon("-c", config, "--mqtt", heard.url) as daemon:
        for pack in ("pack1", "pack3"):
            heard.wait_for(f"socd/{pack}/state", lambda m: m.json["current_a"] == -0.3, START_S)
            daemon.wait_for_samples(2, pack=pack)
        assert daemon.metric("samples_total", pack="pack2") == 0


def test_check_refuses_a_solar_charger(socd, tmp_path):
    port = tmp_path / "port"
    with playing(port, protocol="vedirect", period_s=0.1, faults=["solar-charger"]):
        flags = [*source_flags("vedirect", port), *CELL, *ANY_PORT, "--series", 5, "--wait-s", 3]
        assert "solar charger" in socd("check", *flags, status=1).stdout


def test_check_names_the_range_of_a_current_wrongly_declared_unsigned(socd, tmp_path):
    port, dbc = tmp_path / "port", tmp_path / "unsigned.dbc"
    dbc.write_text(OWN_DBC.read_text().replace("Current : 32|32@1-", "Current : 32|32@1+"))
    with playing(port, protocol="dbc"):
        flags = [*source_flags("dbc", port), "--dbc", dbc, *CELL, *ANY_PORT, "--wait-s", 3]
        output = socd("check", *flags, status=1).stdout
    assert "Pack.Current is declared unsigned, so it cannot cover its range, -214748" in output


@pytest.mark.parametrize("protocol", ["jbd", "foxbms"])
def test_the_link_is_cut_and_restored(protocol, heard, tmp_path):
    port, config = tmp_path / "port", tmp_path / "socd.toml"
    config.write_text("[[pack]]\nstale_after_s = 0.5\nsource = [{ period_s = 0.1 }]")
    with Daemon("-c", config, *source_flags(protocol, port), *CELL, "--mqtt", heard.url):
        for current_a in (-1.0, -2.0):
            with playing(port, replace(STEADY, current_a=current_a), protocol=protocol):
                heard.wait_for(STATE, lambda m, a=current_a: m.json["current_a"] == a, START_S)
                heard.wait_for_latest("socd/battery/source", "online")
            heard.wait_for_latest("socd/battery/source", "offline")


def test_slcan_and_serial_give_the_soc_of_a_replay(socd, heard, tmp_path):
    pack = SimulatedPack(load_profile("samsung-30t"), series=1, seed=3)
    samples = [sample for sample, _ in pack.samples(120)]
    # The last sample is told by its current.
    samples[-1] = replace(samples[-1], current_a=0.123)
    log = tmp_path / "drive.csv"
    rows = [f"{s.time_s},{s.current_a},{s.cell_voltages_v[0]},{s.temperature_c}\n" for s in samples]
    log.write_text("time_s,current_a,voltage_v,temperature_c\n" + "".join(rows))
    flags = [*CELL, "--initial-soc", 0.5, "--mqtt", heard.url]

    def last_soc(name):
        return heard.wait_for(f"socd/{name}/state", lambda m: m.json["current_a"] == 0.123).json[
            "soc"
        ]

    socd("run", *ANY_PORT, "--replay", log, "--speed", "inf", "--pack", "replay", *flags)
    assert last_soc("replay") > 0.7
    for protocol in ("dbc", "line"):
        player = Player(SourceConfig(protocol=protocol), Faults(), math.inf, tmp_path / protocol)
        source = [*source_flags(protocol, tmp_path / protocol), "--clock", "frames"]
        player.link.open()
        with closing(player.link), Daemon(*source, "--pack", protocol, *flags):
            wait_until(lambda p=player: p.await_listener(0.02), timeout_s=START_S)
            for sample in samples:
                player.play(sample, Event())
            assert last_soc(protocol) == pytest.approx(last_soc("replay"), abs=2e-4)
