"""How well a fitted profile follows its logs, and where the logs say nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from socd.calibration.fit.runs import Run
from socd.jit.records import Floats
from socd.model.profile import CellProfile

# The error that lasts, which is what misleads a filter.
LASTING_S = 100.0
MIN_ERROR_V, UNSEEN_ERROR_V = 0.0015, 0.02
# Rows under a heavier load say less about it: the filter allows for their error apart.
LIGHT_C = 1.0
REACH_SOC, REACH_K = 0.06, 8.0
_BINS = np.linspace(0, 1, 21)


@dataclass(frozen=True)
class FittedRun:
    """A run with the SOC that the fit gave it, and the model's voltage."""

    run: Run
    soc: Floats
    model_v: Floats

    @property
    def error_v(self) -> Floats:
        return self.model_v - self.run.voltage_v


def error_table(profile: CellProfile, fitted: Sequence[FittedRun]) -> Floats:
    """The lasting voltage error around each table entry, tending to a wide one far from data."""
    shape = (len(profile.temperature_c), len(profile.soc))
    sizes, weights = np.zeros(shape), np.zeros(shape)
    for one in fitted:
        run = one.run
        lasting_v = run.lagged(np.nan_to_num(one.error_v), LASTING_S)
        load_c = run.lagged(np.abs(run.current_a), LASTING_S) / profile.capacity_ah
        lightness = 1 / (1 + (load_c / LIGHT_C) ** 2)
        # Each run counts by the SOC that it travels, not by how long it lingers.
        share = np.abs(np.diff(one.soc, prepend=one.soc[0])) * lightness
        near_c = np.exp(-(((np.c_[profile.temperature_c] - run.temperature_c) / REACH_K) ** 2))
        near_soc = np.exp(-(((np.c_[profile.soc] - one.soc) / REACH_SOC) ** 2))
        sizes += (near_c * share * np.sqrt(lightness) * np.abs(lasting_v)) @ near_soc.T
        weights += (near_c * share) @ near_soc.T
    # With few runs the tables have absorbed much of each one's error.
    optimism = 1 + 0.2 / (weights + 0.02)
    seen = weights / (weights + 1e-4)
    variance = optimism * (MIN_ERROR_V**2 + np.pi / 2 * (sizes / (weights + 1e-12)) ** 2)
    return np.asarray(np.sqrt(seen * variance + (1 - seen) * UNSEEN_ERROR_V**2))


def _ranges(edges: Floats, missing: Floats) -> list[tuple[float, float]]:
    flips = np.flatnonzero(np.diff(missing.astype(int), prepend=0, append=0))
    return [(edges[a], edges[b]) for a, b in flips.reshape(-1, 2)]


def _soc_gaps(socs: Sequence[Floats]) -> str:
    counts = sum(np.histogram(soc, _BINS)[0] for soc in socs)
    gaps = _ranges(_BINS, np.asarray(counts) == 0)
    return ", ".join(f"{100 * low:.0f} to {100 * high:.0f} %" for low, high in gaps)


def coverage_notes(profile: CellProfile, fitted: Sequence[FittedRun]) -> list[str]:
    """Sentences on the SOC and temperature ranges where the profile is a guess."""
    soc = np.concatenate([one.soc for one in fitted])
    degrees = np.concatenate([one.run.temperature_c for one in fitted])
    current_c = np.concatenate([one.run.current_a for one in fitted]) / profile.capacity_ah
    seen = np.unique(degrees.round())
    wide = np.flatnonzero(np.diff(seen) > 2 * REACH_K)
    unseen = [f"below {seen[0]:.0f}", *(f"{seen[k]:.0f} to {seen[k + 1]:.0f}" for k in wide)]
    notes = [f"Temperatures not covered: {', '.join(unseen)}, above {seen[-1]:.0f} degC."]
    notes.append(f"SOC not covered: {_soc_gaps([soc]) or 'none'}.")
    for name, rows in (("a load", current_c < -0.2), ("charging", current_c > 0.01)):
        if gaps := _soc_gaps([soc[rows]]):
            notes.append(f"SOC not covered with {name}: {gaps}.")
    for row_c in profile.temperature_c:
        near = np.abs(degrees - row_c) <= REACH_K
        if near.any() and (gaps := _soc_gaps([soc[near]])) not in ("", _soc_gaps([soc])):
            notes.append(f"SOC not covered near {row_c:.0f} degC: {gaps}.")
    if blind := sum(not one.run.has_temperature for one in fitted):
        notes.append(f"{blind} of the runs have no temperature, and were taken to be at 25 degC.")
    return notes


def report(profile: CellProfile, fitted: Sequence[FittedRun]) -> str:
    """What `socd fit` prints."""
    lines = [
        f"Capacity: {profile.capacity_ah:g} Ah",
        "",
        "RMSE mV  worst mV  SOC %       degC  log",
    ]
    for one in fitted:
        error_mv = 1e3 * np.abs(one.error_v)
        lines.append(
            f"{np.sqrt(np.nanmean(error_mv**2)):7.1f}  {np.nanmax(error_mv):8.0f}  "
            f"{100 * one.soc.min():3.0f} to {100 * one.soc.max():3.0f}  "
            f"{np.median(one.run.temperature_c):4.0f}  {one.run.name}"
        )
    return "\n".join([*lines, "", *coverage_notes(profile, fitted)])
