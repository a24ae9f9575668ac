"""Line charts as SVG that stretches to any width, while its text keeps its size."""

import math
from dataclasses import dataclass
from html import escape

import numpy as np

from socd_drivers.logs.log import Floats, Mask

_GRID = 2000


@dataclass(frozen=True, slots=True)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]

    def share(self, values: Floats | float) -> Floats:
        return np.asarray((values - self.low) / (self.high - self.low))


def round_axis(low: float, high: float, unit: str = "") -> Axis:
    """From a round number below `low` to one above `high`."""
    rough = max(high - low, 1e-3 * abs(high), 1e-9) / 5
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first = math.floor(low / step)
    ticks = [n * step for n in range(first, max(math.ceil(high / step), first + 1) + 1)]
    return Axis(ticks[0], ticks[-1], {tick: f"{tick:g}{unit}" for tick in ticks})


class Chart:
    """Every layer has the same `x`. Lines break at NaN, and before each row in `breaks`."""

    def __init__(self, x: Floats, across: Axis, up: Axis, breaks: Mask | None = None) -> None:
        self._x = (_GRID * across.share(x)).round().astype(int)
        self._across, self._up = across, up
        self._breaks = np.zeros(len(x), bool) if breaks is None else breaks
        self._layers: list[str] = []
        self._legend: list[str] = []

    def line(self, y: Floats, style: str, label: str) -> None:
        # A lone point needs some length to show.
        self._add("".join(f"M{self._points(rows, y)}h0" for rows in self._runs(y)), style, label)

    def band(self, low: Floats, high: Floats, label: str) -> None:
        outlines = (
            f"M{self._points(rows, high)} {self._points(rows[::-1], low)}Z"
            for rows in self._runs(low)
        )
        self._add("".join(outlines), "band", label)

    def html(self, title: str) -> str:
        marks = []
        for value, text in self._up.ticks.items():
            y = f"{100 - 100 * self._up.share(value):.2f}%"
            marks.append(f'<line x2="100%" y1="{y}" y2="{y}"/>')
            marks.append(f'<text class="up" x="-6" y="{y}">{escape(text)}</text>')
        for value, text in self._across.ticks.items():
            x = f"{100 * self._across.share(value):.2f}%"
            marks.append(f'<line x1="{x}" x2="{x}" y2="100%"/>')
            marks.append(f'<text class="across" x="{x}" y="100%" dy="18">{escape(text)}</text>')
        return (
            f'<figure><svg role="img" aria-label="{escape(title)}">{"".join(marks)}'
            f'<svg viewBox="0 0 {_GRID} {_GRID}" preserveAspectRatio="none">'
            f"{''.join(self._layers)}</svg></svg>"
            f"<figcaption>{''.join(self._legend)}</figcaption></figure>"
        )

    def _add(self, path: str, style: str, label: str) -> None:
        self._layers.append(f'<path class="{style}" d="{path}"/>')
        self._legend.append(f'<span class="{style}">{escape(label)}</span>')

    def _runs(self, y: Floats) -> list[list[int]]:
        rows = np.flatnonzero(np.isfinite(y))
        starts = np.flatnonzero((np.diff(rows) > 1) | self._breaks[rows[1:]]) + 1
        return [run.tolist() for run in np.split(rows, starts) if len(run)]

    def _points(self, rows: list[int], y: Floats) -> str:
        down = (_GRID * (1 - self._up.share(y[rows]))).round().astype(int)
        return " ".join(f"{x},{y}" for x, y in zip(self._x[rows], down, strict=True))
