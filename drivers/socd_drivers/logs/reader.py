"""Open a log and read it in blocks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from socd_drivers.logs.log import Log
from socd_drivers.logs.options import DEFAULT_OPTIONS, LogOptions


def read_parts(path: str | Path, options: LogOptions = DEFAULT_OPTIONS) -> list[Log]:
    if str(path).endswith(".mat"):
        from scipy.io import loadmat

        name, top = next(x for x in loadmat(path, simplify_cells=True).items() if x[0][0] != "_")
        sign = -1.0 if name == "DYNData" else 1.0
        tables = [
            (part, m["Time"], m["Current"], m["Voltage"], m["Battery_Temp_degC"], m["Ah"])
            if "Time" in m
            else (part, m["time"], sign * m["current"], m["voltage"], m["time"] * np.nan,
                  1.0 * m["chgAh"] - m["disAh"])
            for part, m in (top if "script1" in top else {name: top}).items()
        ]  # fmt: skip
    else:
        m = np.genfromtxt(path, delimiter=",", skip_header=1).T
        tables = [("", m[0], m[1], m[2], m[3], None)]
    logs = [Log(t, i, v[:, None], c, None, q, None, part) for part, t, i, v, c, q in tables]
    return [x[np.diff(np.maximum.accumulate(x.time_s), prepend=-np.inf) > 0] for x in logs]


def read_log(path: str | Path, options: LogOptions = DEFAULT_OPTIONS) -> Log:
    return read_parts(path, options)[0]


class LogReader:
    def __init__(self, path: str | Path, options: LogOptions) -> None:
        self._log = read_log(path, options)

    def blocks(self) -> Iterator[Log]:
        yield self._log


def open_log(path: str | Path, options: LogOptions = DEFAULT_OPTIONS) -> LogReader:
    return LogReader(path, options)
