"""Time and peak memory of `socd estimate` on a synthetic log of ten million rows.

A tenth of the log is run too, to show that time grows linearly and memory does not grow. The
difference between the two gives the time for a row, which is set beside a step of filterpy.
Exits 1 if a bar is missed. Needs about 2 GB of temporary disk space.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click
import numpy as np

from socd.model.profile import load_profile
from socd.model.response import terminal_voltage
from socd_drivers.logs.writer import write_rows

CELL = "samsung-30t"
STEP_S = 0.1
CYCLE_ROWS = 50_000
MAX_MB = 300
MAX_SLOWDOWN = 1.5
# On a machine where filterpy takes this long for a step.
MAX_ROW_US, FILTERPY_US = 2.5, 130


def write_log(path: Path, rows: int) -> None:
    """Pulsed discharges and charges of one cell, between 80 and about 45 % SOC."""
    profile = load_profile(CELL)
    time_s = np.arange(CYCLE_ROWS) * STEP_S
    current_a = np.where(time_s % 100 < 50, 0, 3.0) * np.where(time_s < 2500, -1, 1)
    soc = 0.8 + np.cumsum(current_a) * STEP_S / 3600 / profile.capacity_ah
    temperature_c = np.full(CYCLE_ROWS, 25.0)
    voltage_v = terminal_voltage(profile, time_s, current_a, soc, temperature_c)
    voltage_v += np.random.default_rng(0).normal(0, 0.001, CYCLE_ROWS)
    with path.open("wb") as file:
        file.write(b"time_s,current_a,voltage_v,temperature_c\n")
        for start in range(0, rows, CYCLE_ROWS):
            cycle = np.column_stack([time_s + start * STEP_S, current_a, voltage_v, temperature_c])
            write_rows(file, cycle[: rows - start], ["%.1f", "%.3f", "%.4f", "%.1f"])


def cost_of(command: list[str]) -> tuple[float, float, float]:
    """Wall-clock seconds, processor seconds and peak resident megabytes of one run."""
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    wall_s = time.perf_counter() - start
    if status:
        raise click.ClickException(f"{' '.join(command)} failed")
    return wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def measure(folder: Path, rows: int) -> tuple[float, float, float]:
    log, out = folder / "log.csv", folder / "out.csv"
    # A child's peak memory starts from its parent's, so this process must stay small.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(write_log, log, rows).result()
    command = [sys.executable, "-m", "socd", "estimate", str(log), "--cell", CELL, "-o", str(out)]
    cost = cost_of(command)
    with out.open("rb") as lines:
        if (written := sum(1 for _ in lines) - 1) != rows:
            raise click.ClickException(f"socd wrote {written} rows for {rows}")
    return cost


def filterpy_us() -> float:
    # Imported last, as the children's peak memory starts from this process's.
    from benchmarks.speed import filterpy_step_s

    rows = 20_000
    log = (np.arange(rows) * STEP_S, np.zeros(rows), np.full((rows, 1), 3.9))
    return 1e6 * filterpy_step_s(load_profile(CELL), log)


@click.command(help=__doc__)
@click.option("--rows", type=click.IntRange(1000), default=10_000_000, show_default=True)
def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), 10)  # Fills numba's cache.
        results = {count: measure(Path(folder), count) for count in (rows // 10, rows)}
    click.echo(f"{'rows':>12}{'wall s':>9}{'cpu s':>9}{'peak MB':>9}")
    for count, figures in results.items():
        click.echo(f"{count:12,}" + "".join(f"{figure:9.1f}" for figure in figures))
    (_, tenth_s, _), (_, whole_s, peak_mb) = results.values()
    row_us, step_us = 1e6 * (whole_s - tenth_s) / (rows - rows // 10), filterpy_us()
    scaled_us = row_us * FILTERPY_US / step_us
    click.echo(f"a row takes {row_us:.2f} us, and a step of filterpy {step_us:.0f} us")
    click.echo(f"that is {scaled_us:.2f} us where filterpy takes {FILTERPY_US}")
    if peak_mb >= MAX_MB or whole_s > 10 * MAX_SLOWDOWN * tenth_s:
        raise click.ClickException(f"not under {MAX_MB} MB in linear time")
    if scaled_us >= MAX_ROW_US:
        raise click.ClickException(f"not under {MAX_ROW_US} us a row")


if __name__ == "__main__":
    main()
