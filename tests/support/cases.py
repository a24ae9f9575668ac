"""Small synthetic logs with a known SOC, for tuning and evaluation."""

import numpy as np

from socd.calibration.evaluate.cases import Case
from socd.model.profile import load_profile
from socd.model.response import terminal_voltage

PROFILE = load_profile("samsung-30t")


def drive(seed=0, rows=1500, start=1.0):
    """A cell that follows the shipped profile, at 1 Hz."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(rows, dtype=float)
    current_a = np.repeat(rng.uniform(-6, 0, rows), 10)[:rows]
    current_a[:5] = 0
    soc = start + np.cumsum(current_a) / 3600 / PROFILE.capacity_ah
    volts = terminal_voltage(PROFILE, time_s, current_a, soc) + rng.normal(0, 0.001, rows)
    readings = (time_s, current_a, volts[:, None], np.full(rows, 25.0), soc)
    return Case(f"drive {seed}", "its SOC column", PROFILE.capacity_ah, 900.0, *readings)


def write_log(path, case, **extra):
    columns = {
        "time_s": case.time_s,
        "current_a": case.current_a,
        "voltage_v": case.cell_voltages_v[:, 0],
        "temperature_c": case.temperature_c,
        **extra,
    }
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.6f", ",", header=",".join(columns), comments="")
    return path
