"""The run as a picture."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.ninety_days.materials import Array
from benchmarks.ninety_days.score import Trace
from benchmarks.ninety_days.service import DAY_MINUTES

SOCD, COUNTER, TRUTH = "tab:blue", "tab:orange", "black"


def draw(trace: Trace, true_offset_a: float, title: str, path: Path) -> None:
    day = np.arange(1, len(trace.soc) + 1) / DAY_MINUTES
    figure = Figure(figsize=(12, 9), layout="constrained")
    figure.suptitle(title)
    soc, error, capacity, offset = figure.subplots(4, sharex=True, height_ratios=[3, 2, 2, 2])

    soc.plot(
        day,
        100 * trace.counted_soc,
        color=COUNTER,
        linewidth=0.8,
        label="a counter that resets at full",
    )
    soc.plot(day, 100 * trace.true_soc, color=TRUTH, linewidth=0.8, label="truth")
    soc.plot(day, 100 * trace.soc, color=SOCD, linewidth=0.8, label="socd, with its 2-sigma band")
    soc.set(ylabel="Pack SOC, %", ylim=(0, 102))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)

    _compare(error, day, 100 * (trace.soc - trace.true_soc), 100 * trace.soc_std, 0.0)
    error.set(ylabel="SOC error, points")
    _compare(capacity, day, trace.capacity_ah, trace.capacity_std_ah, trace.true_capacity_ah)
    capacity.set(ylabel="Capacity, Ah")
    _compare(offset, day, trace.current_offset_a, trace.current_offset_std_a, true_offset_a)
    offset.set(ylabel="Current offset, A", xlabel="Day", xlim=(0, day[-1]))
    figure.savefig(path, dpi=100)


def _compare(axes: Axes, day: Array, estimate: Array, std: Array, truth: Array | float) -> None:
    axes.plot(day, estimate, color=SOCD, linewidth=0.8)
    axes.plot(day, np.broadcast_to(truth, day.shape), color=TRUTH, linewidth=0.8)
    # The lines set the scale, or the first hour's wide band would flatten them.
    axes.margins(y=0.3)
    axes.set_ylim(axes.get_ylim())
    axes.fill_between(day, estimate - 2 * std, estimate + 2 * std, color=SOCD, alpha=0.2, lw=0)
