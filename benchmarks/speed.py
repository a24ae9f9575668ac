"""Every speed figure beside its bar: python -m benchmarks.speed.

Exits with status 1 if a bar is missed. Run it on a quiet machine. The samples are synthetic.
"""

import math
import operator
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import click
import numpy as np
from filterpy.kalman import CubatureKalmanFilter

from benchmarks import daemon_load
from socd.filters.catalogue import DEFAULT_FILTER
from socd.model.profile import CellProfile, load_profile
from socd.model.tables import Floats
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
        return f"{self.measure:<56}{self.value:>9.5g}  {bar:<15}{verdict}".rstrip()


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
    yield Row("Cell-steps a second, times filterpy's", filterpy / thousand, "at least", 100)
    yield Row("Cost of GMMEE over SRCKF", thousand / srckf, "at most", 2)
    yield Row("Cost of a cell among 1,000 over one among 100", thousand / hundred, "under", LINEAR)


def daemon_rows(large_s: float, small_s: float) -> Iterator[Row]:
    yield Row("socd --help: s", daemon_load.help_s(), "under", 0.3)
    cold_s, cached_s = daemon_load.start_up_s()
    yield Row("Start to first estimate, cold: s", cold_s, "under", 30)
    yield Row("Start to first estimate, cached: s", cached_s, "under", 2)
    small = daemon_load.small_pack(duration_s=small_s)
    yield Row("16 cells at 10 Hz: % of a core", 100 * small.core_share, "under", 2)
    yield Row("16 cells at 10 Hz: MB resident", small.resident_mb, "under", 200)
    large, name = daemon_load.large_pack(duration_s=large_s), f"1,000 cells for {large_s:g} s"
    yield Row(f"{name}: mean ms a step", 1000 * large.mean_s)
    yield Row(f"{name}: % of steps under 10 ms", 100 * large.share_under_10_ms, "at least", 99.9)
    yield Row(f"{name}: missed deadlines", large.missed_deadlines, "at most", 0)


@click.command(help=__doc__)
@click.option("--rounds", type=click.IntRange(1), default=9, show_default=True)
@click.option("--daemon/--no-daemon", default=True, help="The daemon's rows take twelve minutes.")
@click.option("--large-s", default=600.0, show_default=True, help="How long 1,000 cells run.")
@click.option("--small-s", default=60.0, show_default=True, help="How long 16 cells run.")
def main(rounds: int, daemon: bool, large_s: float, small_s: float) -> None:
    missed = 0
    for rows in (filter_rows(rounds), daemon_rows(large_s, small_s) if daemon else ()):
        for row in rows:
            click.echo(row)
            missed += row.missed
    if missed:
        raise click.ClickException(f"bars missed: {missed}")


if __name__ == "__main__":
    main()
