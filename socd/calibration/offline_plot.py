"""A picture of the estimate over a log of any length."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from socd.calibration.offline import Columns
from socd_drivers.errors import InputError
from socd_drivers.extras import require_extra

_FORMATS = ("png", "svg", "pdf")
_COLUMNS = ("time_s", "soc", "soc_std", "current_a", "voltage_v")
_MAX_POINTS = 20_000


class Plot:
    """Keeps evenly spaced rows of the estimates that pass through it."""

    def __init__(self, path: Path) -> None:
        self._format = path.suffix.lower().removeprefix(".")
        if self._format not in _FORMATS:
            raise InputError(f"--plot {path}: end the name in .png, .svg or .pdf")
        require_extra("matplotlib", "plot", "--plot")
        self.points = np.empty((0, len(_COLUMNS)))
        self._stride, self._seen = 1, 0

    def watch(self, blocks: Iterable[Columns]) -> Iterator[Columns]:
        for columns in blocks:
            rows = np.column_stack([columns[name] for name in _COLUMNS])
            rows = rows[np.isfinite(columns["current_a"])]
            picked = rows[-self._seen % self._stride :: self._stride]
            self.points = np.vstack([self.points, picked])
            self._seen += len(rows)
            while len(self.points) > _MAX_POINTS:
                self.points, self._stride = self.points[::2], 2 * self._stride
            yield columns

    def save(self, file: IO[bytes], title: str) -> None:
        from matplotlib.figure import Figure

        time_s, soc, soc_std, current_a, voltage_v = self.points.T
        hours = (time_s - time_s[0]) / 3600
        figure = Figure(figsize=(9, 7), layout="constrained")
        top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[2, 1, 1])
        low, high = (100 * np.clip(soc + side * soc_std, 0, 1) for side in (-2, 2))
        top.fill_between(hours, low, high, alpha=0.25, linewidth=0, label="two deviations")
        top.plot(hours, 100 * soc, label="estimate")
        top.set_ylabel("SOC (%)")
        top.set_title(title, parse_math=False)
        top.legend(loc="best")
        middle.plot(hours, voltage_v, linewidth=0.6)
        middle.set_ylabel("Voltage (V)")
        bottom.plot(hours, current_a, linewidth=0.6)
        bottom.set(xlabel="Time (h)", ylabel="Current (A)")
        for axes in (top, middle, bottom):
            axes.grid(alpha=0.3)
        figure.savefig(file, format=self._format, dpi=120)
