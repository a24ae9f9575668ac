"""Every speed figure beside its bar: python -m benchmarks.speed.

Exits with status 1 if a bar is missed. Run it on a quiet machine. The samples are synthetic.
"""

import math
import operator
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import click
import numpy as np
from filterpy.kalman import CubatureKalmanFilter

from benchmarks import daemon_load, start_up
from socd.engine.catalogue import DEFAULT_FILTER
from socd.jit.records import Floats
from socd.model.profile import CellProfile, load_profile
from socd.pack.estimator import PackEstimator
from socd.simulation.pack import SimulatedPack
from socd.simulation.sensors import Sensors

RATE_HZ = 10.0
DURATION_S = 60.0
# Spikes make the robust filter iterate, which clean samples would hide.
SPIKE_SHARE, SPIKE_V = 0.02, 0.1
# Resistances and time constants of filterpy's model.
SERIES_OHM, PAIR_OHMS, PAIR_S = 0.012, np.array([0.004, 0.008]), np.array([2.0, 60.0])
# A cell may cost this much more in the larger pack, and the cost still count as linear.
LINEAR = 1.25
BUSES = {"serial": "serial", "can": "CAN"}
HOLDS = {"at least": operator.ge, "at most": operator.le, "under": operator.lt}

Log = tuple[Floats, Floats, Floats]


class Row(NamedTuple):
    measure: str
    value: float
    relation: str = ""
    bar: float = math.nan

    @property
    def missed(self) -> bool:
        return bool(self.relation) and not HOLDS[self.relation](self.value, self.bar)

    def __str__(self) -> str:
        bar = f"{self.relation} {self.bar:g}" if self.relation else ""
        verdict = "MISSED" if self.missed else "holds" if bar else ""
        return f"{self.measure:<64}{self.value:>9.5g}  {bar:<15}{verdict}".rstrip()


def drive(profile: CellProfile, cells: int) -> Log:
    """Times, currents and voltages."""
    sensors = Sensors(voltage_noise_v=0.002, current_noise_a=0.02)
    pack = SimulatedPack(profile, series=cells, rate_hz=RATE_HZ, sensors=sensors)
    rows = [(s.time_s, s.current_a, s.cell_voltages_v) for s, _ in pack.samples(DURATION_S)]
    time_s, current_a, volts = map(np.array, zip(*rows, strict=True))
    rng = np.random.default_rng(0)
    volts += rng.normal(0, SPIKE_V, volts.shape) * (rng.random(volts.shape) < SPIKE_SHARE)
    return time_s, current_a, volts


def socd_step_s(profile: CellProfile, name: str, log: Log) -> float:
    """The whole step, screening and pack figures included, once the cells have started."""
    estimator, start = PackEstimator(profile, filter=name), round(RATE_HZ)
    estimator.run(*(column[:start] for column in log))
    rest = [column[start:] for column in log]
    return _cpu_s(lambda: estimator.run(*rest)) / rest[2].size


def filterpy_step_s(profile: CellProfile, log: Log) -> float:
    """One cell with the paper's states, SOC and two RC voltages, and its sixth-order OCV."""
    curve = np.polyfit(profile.ocv.soc, profile.ocv.voltage_v[len(profile.temperature_c) // 2], 6)
    terms, kept = curve.tolist(), np.append(1.0, np.exp(-1 / RATE_HZ / PAIR_S))
    per_a = np.append(1 / RATE_HZ / 3600 / profile.capacity_ah, PAIR_OHMS * (1 - kept[1:]))

    def transition(x: Floats, _dt_s: float, current_a: float) -> Floats:
        return kept * x + per_a * current_a

    def voltage(x: Floats, current_a: float) -> float:
        # Horner's rule on plain floats: np.polyval would slow filterpy down, and flatter socd.
        soc, quick_v, slow_v = x.tolist()
        ocv_v = 0.0
        for term in terms:
            ocv_v = ocv_v * soc + term
        return ocv_v + quick_v + slow_v + SERIES_OHM * current_a

    ckf = CubatureKalmanFilter(3, 1, 1 / RATE_HZ, voltage, transition)
    ckf.x, ckf.P = np.array([[0.8], [0.0], [0.0]]), np.diag([1e-2, 1e-4, 1e-4])
    ckf.Q, ckf.R = 1e-8 * np.eye(3), np.array([[1e-4]])

    def run() -> None:
        for current_a, volts in zip(log[1].tolist(), log[2][:, :1], strict=True):
            ckf.predict(fx_args=(current_a,))
            ckf.update(volts, hx_args=(current_a,))

    return _cpu_s(run) / len(log[0])


def _cpu_s(action: Callable[[], object]) -> float:
    started_s = time.thread_time()
    action()
    return time.thread_time() - started_s


def filter_rows(rounds: int) -> Iterator[Row]:
    """The best of several rounds, taken in turns so that a busy moment spoils no ratio."""
    profile = load_profile("samsung-30t")
    logs = {cells: drive(profile, cells) for cells in (1, 100, 1000)}
    timings_s = [
        (
            filterpy_step_s(profile, logs[1]),
            socd_step_s(profile, "srckf", logs[1000]),
            *(socd_step_s(profile, DEFAULT_FILTER, log) for log in logs.values()),
        )
        for _ in range(rounds)
    ]
    filterpy, srckf, one, hundred, thousand = 1e6 * np.min(timings_s, axis=0)
    yield Row("filterpy's CKF, 3 states: us a step", filterpy)
    yield Row("srckf, 1,000 cells: us a cell-step", srckf)
    for cells, cost in (("1 cell", one), ("100 cells", hundred), ("1,000 cells", thousand)):
        yield Row(f"{DEFAULT_FILTER}, {cells}: us a cell-step", cost)
    yield Row("Cell-steps a second, times filterpy's", filterpy / thousand, "at least", 300)
    yield Row("Cost of GMMEE over SRCKF", thousand / srckf, "at most", 2)
    yield Row("Cost of a cell among 1,000 over one among 100", thousand / hundred, "under", LINEAR)


def start_rows() -> Iterator[Row]:
    yield Row("socd --help: s", start_up.help_s(), "under", 0.3)
    starts = start_up.starts()
    yield Row("Start to first estimate, cold: s", starts.cold_s, "under", 30)
    yield Row("socd compile, every filter: s", starts.compile_s)
    yield Row("The first start after it: s", starts.first_after_compile_s, "under", 2)
    yield Row("Later starts: s", starts.cached_s, "under", 2)


def footprint_rows(duration_s: float) -> Iterator[Row]:
    small = daemon_load.footprint(16, duration_s)
    yield Row("16 cells at 10 Hz: % of a core", 100 * small.core_share, "under", 1)
    yield Row("16 cells at 10 Hz: MB resident", small.resident_mb, "under", 110)


def latency_rows(duration_s: float) -> Iterator[Row]:
    small, name = daemon_load.latency("serial", 16, duration_s), "16 cells, last byte to subscriber"
    counts = daemon_load.hypotheses(16, duration_s)
    yield Row(f"{name}: samples", len(small.from_last_byte_s))
    yield Row(f"{name}: most hypotheses", max(counts))
    yield Row(f"{name}: median hypotheses", float(np.median(counts)))
    yield Row(f"{name}: median ms", small.percentile_ms(50))
    yield Row(f"{name}: p99.9 ms", small.percentile_ms(99.9), "under", 10)
    yield Row(f"{name}: longest ms", small.percentile_ms(100))


def large_rows(duration_s: float) -> Iterator[Row]:
    """Both at once, each with a daemon, a broker and a simulator of its own."""
    with ProcessPoolExecutor(2) as pool:
        runs = [pool.submit(daemon_load.latency, bus, 1000, duration_s) for bus in BUSES]
    for bus, run in zip(BUSES.values(), runs, strict=True):
        large, name = run.result(), f"1,000 cells over {bus}"
        waits_ms, quick = 1000 * large.from_first_byte_s, 100 * large.share_of_steps_under_10_ms
        yield Row(f"{name}: samples", len(waits_ms))
        yield Row(f"{name}: % of a core", 100 * large.core_share)
        yield Row(f"{name}: first byte to subscriber, median ms", np.median(waits_ms))
        yield Row(f"{name}: first byte to subscriber, longest ms", waits_ms.max())
        yield Row(f"{name}: missed deadlines", large.missed_deadlines, "at most", 0)
        yield Row(f"{name}: % of steps under 10 ms", quick, "at least", 99.9)


# Each is given the share of its full length that it is to run for.
PARTS: dict[str, Callable[[float], Iterator[Row]]] = {
    "filter": lambda share: filter_rows(math.ceil(9 * share)),
    "start": lambda _: start_rows(),
    "footprint": lambda share: footprint_rows(60 * share),
    "latency": lambda share: latency_rows(300 * share),
    "large": lambda share: large_rows(300 * share),
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option(
    "--length",
    type=click.FloatRange(0, min_open=True),
    default=1.0,
    help="Run for this share of the usual 13 minutes: 0.1 for a quick look, 10 for a soak.",
)
def main(parts: tuple[str, ...], length: float) -> None:
    # A daemon that had to compile would keep the compiler's memory.
    PackEstimator(load_profile("samsung-30t"))
    missed = 0
    for part in parts or PARTS:
        for row in PARTS[part](length):
            click.echo(row)
            missed += row.missed
    if missed:
        raise click.ClickException(f"bars missed: {missed}")


if __name__ == "__main__":
    main()
