"""The daemon's latency, CPU and memory.

The installed command reads a simulated pack from a pseudo-terminal, publishes to Mosquitto, saves
its state and is scraped. The simulator never rests, but for waiting until the next sample is due.
"""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Event, Thread
from typing import Any, NamedTuple

import numpy as np

from socd.jit.records import Floats
from socd.model.profile import load_profile
from socd.outputs.status import DEADLINE_S
from socd.pack.estimator import PackEstimator
from socd.simulation.pack import SimulatedPack
from socd.simulation.sensors import Sensors
from socd_drivers.emulator.slcan import SlcanAdapter
from socd_drivers.emulator.terminal import PseudoTerminal
from socd_drivers.protocols.codec import Options
from socd_drivers.protocols.dbc.codec import DbcDevice
from socd_drivers.protocols.line import LineDevice
from socd_drivers.sample import Sample
from socd_drivers.sources.pacing import Pacer
from tests.support.broker import Broker, wait_until
from tests.support.daemon import CELL, Daemon, fetch

RATE_HZ = 10.0
# A rating other than the profile's and a start at half charge keep the most hypotheses alive.
RATED_AH, INITIAL_SOC = 30.0, 0.5
# Harder than the defaults: every estimate is published, with its cells, and saves are frequent.
HARD = """
state_dir = "state"
save_interval_s = 30
mqtt = {{ url = "{url}", interval_s = 0.1, per_cell = true }}
http.per_cell = true
"""
USUAL = 'state_dir = "state"\nmqtt.url = "{url}"'
SILENT_BROKER = "allow_anonymous true\nlog_type error"


class Latency(NamedTuple):
    """For each sample, the time until a subscriber had its estimate: infinite if it never did."""

    from_last_byte_s: Floats
    from_first_byte_s: Floats
    core_share: float
    # By the daemon's own histogram, which begins at the decoded sample.
    share_of_steps_under_10_ms: float

    def percentile_ms(self, percent: float) -> float:
        return 1000 * float(np.percentile(self.from_last_byte_s, percent, method="higher"))

    @property
    def missed_deadlines(self) -> int:
        """From the first byte, or a daemon that read slowly would hide it by holding the writer."""
        return int(np.sum(self.from_first_byte_s > DEADLINE_S))


class Footprint(NamedTuple):
    core_share: float
    resident_mb: float


def latency(bus: str, cells: int, duration_s: float) -> Latency:
    """On "serial" or "can", from a fresh start, with per-cell metrics scraped every second."""
    # On the frames' clock, a state says which sample it is of.
    with (
        _daemon(HARD, bus, "--clock", "frames") as (daemon, link, broker),
        _scraping(daemon, interval_s=1.0),
        _subscribed(broker) as heard_s,
    ):
        cpu_s = _cpu_s(daemon)
        first_s, last_s = np.array(list(_play(link, cells, duration_s))).T
        time.sleep(2 * DEADLINE_S)
        core_share = (_cpu_s(daemon) - cpu_s) / duration_s
        quick = daemon.metric("step_duration_seconds_bucket", le="0.01")
        quick_share = quick / daemon.metric("step_duration_seconds_count")
    arrived_s = np.array([heard_s.get(number, np.inf) for number in range(len(last_s))])
    return Latency(arrived_s - last_s, arrived_s - first_s, core_share, quick_share)


def footprint(cells: int, duration_s: float) -> Footprint:
    """On serial with the default settings, scraped every 15 s. Start-up is not counted."""
    with _daemon(USUAL, "serial") as (daemon, link, _), _scraping(daemon, interval_s=15.0):
        cpu_s, wall_s = _cpu_s(daemon), time.monotonic()
        for _ in _play(link, cells, duration_s):
            pass
        core_share = (_cpu_s(daemon) - cpu_s) / (time.monotonic() - wall_s)
        pages = int(Path(f"/proc/{daemon.process.pid}/statm").read_text().split()[1])
        return Footprint(core_share, pages * os.sysconf("SC_PAGE_SIZE") / 1e6)


def hypotheses(cells: int, duration_s: float) -> list[int]:
    """How many the daemon has after each of the samples that it is played."""
    estimator, counts = PackEstimator(load_profile(CELL[1]), capacity_ah=RATED_AH), []
    for sample in _samples(cells, duration_s):
        estimator.step(sample)
        counts.append(estimator._packs[0].mixture.count)
    return counts


@contextmanager
def _daemon(settings: str, bus: str, *flags: str) -> Iterator[tuple[Daemon, Any, Broker]]:
    with (
        closing(SlcanAdapter() if bus == "can" else PseudoTerminal()) as link,
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder), SILENT_BROKER) as broker,
    ):
        link.open()
        config = Path(folder, "socd.toml")
        config.write_text(settings.format(url=broker.url))
        pack = (*CELL, "--capacity-ah", RATED_AH)
        with Daemon("-c", config, f"--{bus}", link.name, *pack, *flags) as daemon:
            # An adapter learns that it is wanted from the commands that it reads.
            wait_until(lambda: link.receive(0) is None and link.has_listener())
            daemon.wait_for_metric("mqtt_connected", bool)
            yield daemon, link, broker
            daemon.stop()


@contextmanager
def _scraping(daemon: Daemon, interval_s: float) -> Iterator[None]:
    statuses: list[int] = []
    stop = Event()

    def scrape() -> None:
        while not stop.wait(interval_s):
            statuses.append(fetch(f"{daemon.url}/metrics")[0])

    scraper = Thread(target=scrape)
    scraper.start()
    try:
        yield
        assert scraper.is_alive() and set(statuses) <= {200}, "a scrape failed"
    finally:
        stop.set()
        scraper.join()


@contextmanager
def _subscribed(broker: Broker) -> Iterator[dict[int, float]]:
    """Afterwards it holds when mosquitto_sub had the state of each sample, by its number."""
    heard_s: dict[int, float] = {}
    command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(broker.port), "-F", "%U %p"]
    # The status is retained, so it comes as soon as the subscription stands.
    topics = ["-t", "socd/+/state", "-t", "socd/+/status"]
    with tempfile.NamedTemporaryFile("r") as log:
        with subprocess.Popen([*command, *topics], stdout=log) as subscriber:
            try:
                wait_until(lambda: Path(log.name).stat().st_size, "the subscription")
                yield heard_s
            finally:
                subscriber.terminate()
        for line in Path(log.name).read_text().splitlines():
            unix_s, _, payload = line.partition(" ")
            if payload.startswith("{"):
                heard_s[round(json.loads(payload)["time_s"] * RATE_HZ)] = float(unix_s)


def _samples(cells: int, duration_s: float) -> Iterator[Sample]:
    pack = SimulatedPack(
        load_profile(CELL[1]),
        series=cells,
        capacity_ah=RATED_AH,
        rate_hz=RATE_HZ,
        initial_soc=INITIAL_SOC,
        sensors=Sensors(current_noise_a=0.01, voltage_noise_v=0.001),
    )
    return (sample for sample, _ in pack.samples(duration_s))


def _play(link: Any, cells: int, duration_s: float) -> Iterator[tuple[float, float]]:
    """Yields the Unix times just before each sample's first and last packet were written."""
    device = DbcDevice(Options()) if isinstance(link, SlcanAdapter) else LineDevice(Options())
    pacer = Pacer(1.0)
    for sample in _samples(cells, duration_s):
        *packets, last = device.broadcast(sample)
        time.sleep(pacer.wait_s(sample.time_s))
        first_s = time.time()
        for packet in packets:
            link.send(packet)
        last_s = time.time()
        link.send(last)
        yield first_s, last_s


def _cpu_s(daemon: Daemon) -> float:
    stat = Path(f"/proc/{daemon.process.pid}/stat").read_text()
    user, system = stat.rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
