"""Time `socd report` on a synthetic month of 16 cells at 10 s. Exits 1 if it takes 30 s or more.

The month is written as a plain CSV, and as Home Assistant would give it if every sensor changed
at every poll.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click
import numpy as np

from benchmarks.large_log import cost_of
from socd.model.profile import load_profile
from socd.simulation.pack import SimulatedPack
from socd_drivers.logs.writer import write_rows

CELLS, STEP_S, CAPACITY_AH = 16, 10, 280
MAX_S = 30
SHAPES = ("plain", "home-assistant")


def write_logs(folder: Path, days: float) -> None:
    profile = load_profile("a123-26650")
    pack = SimulatedPack(
        profile, series=CELLS, capacity_ah=CAPACITY_AH, load="solar", rate_hz=1 / STEP_S
    )
    samples = (sample for sample, _ in pack.samples(days * 86400))
    table = np.array(
        [[s.time_s, s.current_a, s.temperature_c, *s.cell_voltages_v] for s in samples]
    )
    names = ["current_a", "temperature_c", *(f"cell_{k + 1}_v" for k in range(CELLS))]
    with (folder / SHAPES[0]).open("wb") as file:
        file.write(",".join(["time_s", *names]).encode() + b"\n")
        write_rows(file, table, ["%.0f"] + ["%.3f"] * len(names))
    dates = (np.datetime64("2025-05-01", "ms") + table[:, 0].astype("timedelta64[s]")).astype(str)
    with (folder / SHAPES[1]).open("w") as text:
        text.write("entity_id,state,last_changed\n")
        for name, values in zip(names, table[:, 1:].T.tolist(), strict=True):
            rows = zip(values, dates.tolist(), strict=True)
            text.writelines(f"sensor.bms_{name},{value:.3f},{date}Z\n" for value, date in rows)


def measure(folder: Path, days: float) -> dict[str, tuple[float, float, float]]:
    with ProcessPoolExecutor(1) as pool:
        pool.submit(write_logs, folder, days).result()
    flags = ["--cell", "lfp", "--capacity-ah", str(CAPACITY_AH), "-o", str(folder / "out.html")]
    command = [sys.executable, "-m", "socd", "report", *flags]
    return {shape: cost_of([*command, str(folder / shape)]) for shape in SHAPES}


@click.command(help=__doc__)
def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), 0.01)  # Fills numba's cache.
        results = measure(Path(folder), 30)
    click.echo(f"{'':16}{'wall s':>9}{'cpu s':>9}{'peak MB':>9}")
    for shape, figures in results.items():
        click.echo(f"{shape:16}" + "".join(f"{figure:9.1f}" for figure in figures))
    if max(cpu_s for _, cpu_s, _ in results.values()) >= MAX_S:
        raise click.ClickException(f"not under {MAX_S} s")


if __name__ == "__main__":
    main()
