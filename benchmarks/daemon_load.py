"""The daemon's latency, CPU, memory and start-up: python -m benchmarks.daemon_load.

The installed command reads a simulated pack from a pseudo-terminal in the line protocol, publishes
to a broker, saves its state and is scraped.
"""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Thread
from typing import NamedTuple

import click

from socd.model.profile import load_profile
from socd.outputs.status import STEP_BUCKETS_S
from socd.simulation.pack import SimulatedPack
from socd.simulation.sensors import Sensors
from socd_drivers.emulator.terminal import PseudoTerminal
from socd_drivers.protocols.codec import Options
from socd_drivers.protocols.line import LineDevice
from socd_drivers.sources.pacing import Pacer
from tests.support.broker import Broker, wait_until
from tests.support.daemon import CELL, DEMO_LOG, SOCD, Daemon, fetch

# Harder than the defaults: every estimate is published, with its cells, and saves are frequent.
HARD = """
state_dir = "state"
save_interval_s = 30
mqtt = {{ url = "{url}", interval_s = 0.1, per_cell = true }}
http.per_cell = true
"""
SILENT_BROKER = "allow_anonymous true\nlog_type error"
USUAL = 'state_dir = "state"\nmqtt.url = "{url}"'
# A real BMS takes none of the gateway's processor. The simulator takes 25 ms once a minute, so it
# rests this long after sending, while the daemon steps.
QUIET_S = 0.03


class Latency(NamedTuple):
    """From a decoded sample to its estimate being with the outputs, by the daemon's histogram."""

    steps: int
    mean_s: float
    share_under_10_ms: float
    # The bound of the bucket that holds the 99.9th percentile.
    percentile_999_under_s: float
    missed_deadlines: int
    scrapes: int


class Footprint(NamedTuple):
    core_share: float
    resident_mb: float


def large_pack(cells: int = 1000, duration_s: float = 600.0) -> Latency:
    """At 10 Hz, with the per-cell metrics scraped every second."""
    with _daemon(HARD) as (daemon, link), _scraping(daemon, interval_s=1.0) as scrapes:
        _play(link, cells, duration_s)
        steps = daemon.metric("step_duration_seconds_count")
        shares = {
            bound_s: daemon.metric("step_duration_seconds_bucket", le=str(bound_s)) / steps
            for bound_s in STEP_BUCKETS_S
        }
        return Latency(
            int(steps),
            daemon.metric("step_duration_seconds_sum") / steps,
            shares[0.01],
            next((bound_s for bound_s, share in shares.items() if share >= 0.999), float("inf")),
            int(daemon.metric("deadlines_missed_total")),
            len(scrapes),
        )


def small_pack(cells: int = 16, duration_s: float = 60.0) -> Footprint:
    """At 10 Hz with the default settings, scraped every 15 s. Start-up is not counted."""
    with _daemon(USUAL) as (daemon, link), _scraping(daemon, interval_s=15.0):
        process = Path(f"/proc/{daemon.process.pid}")
        cpu_s, wall_s = _cpu_s(process), time.monotonic()
        _play(link, cells, duration_s)
        core_share = (_cpu_s(process) - cpu_s) / (time.monotonic() - wall_s)
        pages = int((process / "statm").read_text().split()[1])
        return Footprint(core_share, pages * os.sysconf("SC_PAGE_SIZE") / 1e6)


def start_up_s(cached_runs: int = 5) -> tuple[float, float]:
    """From starting the command to an estimate on /metrics: cold, then the median when cached."""
    times_s = []
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder), SILENT_BROKER) as broker:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        for _ in range(1 + cached_runs):
            started_s = time.monotonic()
            flags = ["--replay", DEMO_LOG, *CELL, "--mqtt", broker.url, "--state-dir", folder]
            with Daemon(*flags, env=environment) as daemon:
                daemon.wait_for_metric("soc_ratio")
                times_s.append(time.monotonic() - started_s)
                daemon.stop()
    return times_s[0], statistics.median(times_s[1:])


def help_s(runs: int = 11) -> float:
    """The median time of `socd --help`."""
    times_s = []
    for _ in range(runs):
        started_s = time.monotonic()
        subprocess.run([SOCD, "--help"], check=True, capture_output=True)
        times_s.append(time.monotonic() - started_s)
    return statistics.median(times_s)


@contextmanager
def _daemon(settings: str) -> Iterator[tuple[Daemon, PseudoTerminal]]:
    link = PseudoTerminal()
    link.open()
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder), SILENT_BROKER) as broker:
        config = Path(folder, "socd.toml")
        config.write_text(settings.format(url=broker.url))
        with Daemon("-c", config, "--serial", link.name, *CELL) as daemon:
            wait_until(link.has_listener)
            yield daemon, link
            daemon.stop()
    link.close()


@contextmanager
def _scraping(daemon: Daemon, interval_s: float) -> Iterator[list[int]]:
    """Yields the growing list of the statuses that /metrics has answered with."""
    statuses: list[int] = []
    stop = Event()

    def scrape() -> None:
        while not stop.wait(interval_s):
            statuses.append(fetch(f"{daemon.url}/metrics")[0])

    scraper = Thread(target=scrape)
    scraper.start()
    try:
        yield statuses
    finally:
        stop.set()
        scraper.join()


def _play(link: PseudoTerminal, cells: int, duration_s: float) -> None:
    sensors = Sensors(current_noise_a=0.01, voltage_noise_v=0.001)
    pack = SimulatedPack(load_profile("samsung-30t"), series=cells, sensors=sensors)
    device, pacer = LineDevice(Options()), Pacer(1.0)
    for sample, _ in pack.samples(duration_s):
        (line,) = device.broadcast(sample)
        time.sleep(pacer.wait_s(sample.time_s))
        link.send(line)
        time.sleep(QUIET_S)


def _cpu_s(process: Path) -> float:
    user, system = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


@click.command(help=__doc__)
@click.option("--large-s", default=600.0, show_default=True, help="How long 1,000 cells run.")
@click.option("--small-s", default=60.0, show_default=True, help="How long 16 cells run.")
def main(large_s: float, small_s: float) -> None:
    click.echo(f"socd --help: {help_s():.2f} s")
    click.echo("Start to first estimate: {:.1f} s cold, {:.2f} s cached".format(*start_up_s()))
    small = small_pack(duration_s=small_s)
    click.echo(f"16 cells: {100 * small.core_share:.2f} % of a core, {small.resident_mb:.0f} MB")
    large = large_pack(duration_s=large_s)
    click.echo(
        f"1,000 cells, {large.steps} steps, {large.scrapes} scrapes: "
        f"mean {1000 * large.mean_s:.2f} ms, {100 * large.share_under_10_ms:.2f} % under 10 ms, "
        f"99.9th percentile under {1000 * large.percentile_999_under_s:g} ms, "
        f"{large.missed_deadlines} missed deadlines"
    )


if __name__ == "__main__":
    main()
