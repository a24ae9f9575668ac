"""The report's pictures, as PNG."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from socd.calibration.evaluate.comparison import BASELINE, Comparison
from socd.calibration.evaluate.trial import Trace
from socd.engine.catalogue import DEFAULT_FILTER, DESIGNS

# Without the palette's red and grey, which the default filter and charge counting take.
_COLOURS = [colormaps["tab10"](index) for index in (0, 1, 2, 4, 5, 6, 8, 9)] + ["goldenrod"]
_OTHERS = [name for name in DESIGNS if name not in (BASELINE, DEFAULT_FILTER)]
_ERROR_TICKS = (-100, -30, -10, -3, -1, -0.5, 0, 0.5, 1, 3, 10, 30, 100)


def overview(comparison: Comparison) -> bytes:
    """RMSE by fault and filter."""
    faults, filters = comparison.faults, comparison.filters
    rmse = np.array([[comparison.summary(f, n).rmse_points for n in filters] for f in faults])
    figure = Figure(figsize=(10, 1.3 + 0.4 * len(faults)), layout="constrained")
    axes = figure.subplots()
    scale = LogNorm(0.1, 30, clip=True)
    axes.imshow(np.maximum(rmse, 0.1), cmap="YlOrRd", norm=scale, aspect="auto")
    for (row, column), value in np.ndenumerate(rmse):
        colour = "white" if value > 5 else "black"
        axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(filters)), filters, rotation=30, ha="right")
    axes.set_yticks(range(len(faults)), faults)
    axes.set_title("RMSE in points, mean over the logs")
    return _png(figure)


def run_plot(traces: Mapping[str, Trace]) -> bytes:
    """SOC and its error over one trial, by filter."""
    figure = Figure(figsize=(10, 5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 3])
    first = next(iter(traces.values()))
    unit, seconds = ("h", 3600) if first.time_s[-1] > 4 * 3600 else ("min", 60)
    time = first.time_s / seconds
    top.plot(time, first.truth, color="black", linewidth=2.5, label="reference")
    for name, trace in traces.items():
        top.plot(time, trace.estimate, label=name, **_style(name))
        bottom.plot(time, trace.estimate - trace.truth, **_style(name))
    # Errors of 0.1 and of 30 points must both show.
    bottom.set_yscale("symlog", linthresh=1)
    worst = max(np.abs(trace.estimate - trace.truth).max() for trace in traces.values())
    if own := traces.get(DEFAULT_FILTER):
        label = f"±2 deviations of\n{DEFAULT_FILTER}"
        bottom.fill_between(time, -2 * own.std, 2 * own.std, fc="tab:red", alpha=0.1, label=label)
    if first.scored_from_s:
        bottom.axvspan(0, first.scored_from_s / seconds, fc="grey", alpha=0.15, label="not scored")
    bottom.set_yticks(_ERROR_TICKS)
    bottom.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    limit = max(1.3 * worst, 1)
    bottom.set(xlabel=f"Time ({unit})", ylabel="Error (points)", ylim=(-limit, limit))
    top.set_ylabel("SOC (%)")
    for axes in (top, bottom):
        axes.grid(alpha=0.3)
        axes.margins(x=0)
    figure.legend(loc="outside right upper", frameon=False)
    return _png(figure)


def _style(name: str) -> dict[str, Any]:
    if name == BASELINE:
        return {"color": "grey", "linestyle": "--", "linewidth": 1.2}
    if name == DEFAULT_FILTER:
        return {"color": "tab:red", "linewidth": 1.5, "zorder": 3}
    return {"color": _COLOURS[_OTHERS.index(name) % len(_COLOURS)], "linewidth": 0.8}


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    return file.getvalue()
