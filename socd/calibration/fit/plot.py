"""A picture of a fit."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from socd.calibration.fit.quality import FittedRun
from socd.model.profile import CellProfile
from socd_drivers.logs.writer import open_output

MOST_RUNS = 6
POINTS = 6000


def draw_fit(profile: CellProfile, fitted: Sequence[FittedRun], path: Path) -> None:
    """Draw the tables, and the runs from best followed to worst."""
    ranked = sorted(fitted, key=lambda one: np.nanmean(one.error_v**2))
    picks = np.unique(np.linspace(0, len(ranked) - 1, MOST_RUNS).round().astype(int))
    figure = Figure(figsize=(13, 3.4 + 2 * len(picks)), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[3.4, 2 * len(picks)], squeeze=False)[:, 0]
    ocv, resistance, error = top.subplots(1, 3)
    total_mohm = 1e3 * np.sum([branch.resistance_ohm for branch in profile.branch], axis=0)
    for row, degrees in enumerate(profile.temperature_c):
        colour = colormaps["coolwarm"](row / max(len(profile.temperature_c) - 1, 1))
        percent = 100 * np.array(profile.soc)
        ocv.plot(100 * np.array(profile.ocv.soc), profile.ocv.voltage_v[row], color=colour)
        resistance.semilogy(percent, total_mohm[row], color=colour)
        if profile.error_v:
            error.plot(percent, 1e3 * np.array(profile.error_v[row]), color=colour, label=degrees)
    ocv.set(xlabel="SOC (%)", ylabel="OCV (V)")
    resistance.set(xlabel="SOC (%)", ylabel="Sum of resistances (mΩ)")
    error.set(xlabel="SOC (%)", ylabel="Lasting error (mV)", ylim=(0, None))
    error.legend(title="°C", fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    for pick, (left, right) in zip(
        picks, bottom.subplots(len(picks), 2, squeeze=False), strict=True
    ):
        one = ranked[pick]
        rows = slice(None, None, len(one.soc) // POINTS + 1)
        hours = (one.run.time_s[rows] - one.run.time_s[0]) / 3600
        left.plot(hours, one.run.voltage_v[rows], "k", linewidth=0.8, label="measured")
        left.plot(hours, one.model_v[rows], "C1", linewidth=0.5, label="model")
        left.set(xlabel="Hours", ylabel="V")
        left.set_title(one.run.name, fontsize="medium", loc="left", parse_math=False)
        right.plot(hours, 1e3 * one.error_v[rows], linewidth=0.5)
        right.set(xlabel="Hours", ylabel="Error (mV)")
    bottom.axes[0].legend(fontsize="small")
    with open_output(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)
