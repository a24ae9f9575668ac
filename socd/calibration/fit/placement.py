"""Where on the SOC axis each run starts. Logs say how much charge moved, but not from where."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression, nnls

from socd.calibration.fit.runs import Run, check_swing
from socd.jit.records import Floats
from socd_drivers.errors import InputError

# Runs within this share of the deepest discharge may serve as the yardstick.
DEEP = 0.9
# A run that starts this near the top, in SOC or in volts, is taken to start full.
NEAR_FULL, NEAR_FULL_V = 0.985, 0.025
# Under a load the start is found less well, so a wider margin counts as full.
NEAR_FULL_LOADED = 0.965
LIGHT_C, REST_C = 0.1, 0.01
# Left any freer, the starts take up what belongs to the model: a run that sags in the cold
# would pass for one that began emptier.
FULL_STD, START_STD = 0.0001, 0.03
MAX_DEPTH = 1.15
_ROWS = 1500


@dataclass(frozen=True)
class Placement:
    """The capacity, a rough OCV curve, and each run's first SOC."""

    capacity_ah: float
    curve_soc: Floats
    curve_v: Floats
    start_soc: Floats
    start_std: Floats


def find_capacity(runs: Sequence[Run], capacity_ah: float | None) -> float:
    """The deepest discharge, unless the capacity is given."""
    deepest_ah = max((run.deepest_ah for run in runs), default=0.0)
    if deepest_ah <= 0:
        raise InputError("no log discharges the cell: add one that goes from full to empty")
    if capacity_ah is not None and not 0.2 * capacity_ah < deepest_ah < MAX_DEPTH * capacity_ah:
        raise InputError(
            f"the deepest discharge takes {deepest_ah:.3g} Ah, which does not suit a capacity of "
            f"{capacity_ah:g} Ah: check --capacity-ah, or add a log that goes from full to empty"
        )
    return capacity_ah or float(f"{deepest_ah:.4g}")


def _loads(run: Run) -> Floats:
    return np.column_stack([run.current_a, run.lagged(run.current_a, 60.0)])


def _rough_curve(run: Run, capacity_ah: float) -> tuple[Floats, Floats, float]:
    """The OCV along a run's deepest discharge, and the run's first SOC."""
    bottom = int(np.argmax(np.maximum.accumulate(run.charge_ah) - run.charge_ah))
    top = int(np.argmax(run.charge_ah[: bottom + 1]))
    rows = top + np.flatnonzero(np.isfinite(run.voltage_v[top : bottom + 1]))
    soc = 1 + (run.charge_ah[rows] - run.charge_ah[top]) / capacity_ah
    voltage_v, loads = run.voltage_v[rows], _loads(run)[rows]
    _, group, count = np.unique(np.round(soc * 400), return_inverse=True, return_counts=True)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(group, values) / count)

    # Resistance is what moves the voltage while SOC stands still.
    within = np.column_stack([column - mean(column)[group] for column in loads.T])
    ohms = nnls(within, voltage_v - mean(voltage_v)[group])[0]
    if within[:, 0].std() < 0.05 * capacity_ah:
        ohms[:] = 0
    curve_v = isotonic_regression(mean(voltage_v - loads @ ohms), weights=count).x
    return mean(soc), curve_v, 1 - run.charge_ah[top] / capacity_ah


def _match(run: Run, capacity_ah: float, curve_soc: Floats, curve_v: Floats) -> float:
    """The first SOC at which the curve and two resistances best explain the run."""
    rows = np.flatnonzero(np.isfinite(run.voltage_v))
    rows = np.random.default_rng(0).permutation(rows)[:_ROWS]
    moved, loads = run.charge_ah / capacity_ah, _loads(run)[rows]
    highest = min(1.04 - moved.max(), 1.0)
    starts = np.linspace(min(min(curve_soc[0], 0) - moved.min() - 0.01, highest), highest, 200)

    def misfit(start: float) -> float:
        gap_v = run.voltage_v[rows] - np.interp(start + moved[rows], curve_soc, curve_v)
        return float(np.mean(np.abs(gap_v - loads @ nnls(loads, gap_v)[0])))

    return float(min(starts, key=misfit))


def place(runs: Sequence[Run], capacity_ah: float) -> Placement:
    """Take the top of the gentlest deep discharge as full, and match the other runs to it."""
    deepest_ah = max(run.deepest_ah for run in runs)
    deep = [run for run in runs if run.deepest_ah >= DEEP * deepest_ah]
    yardstick = min(
        deep, key=lambda run: np.abs(run.current_a).max() * deepest_ah**8 / run.deepest_ah**8
    )
    curve_soc, curve_v, first = _rough_curve(yardstick, capacity_ah)
    check_swing(curve_v)
    full_v = min(np.interp(NEAR_FULL, curve_soc, curve_v), curve_v[-1] - NEAR_FULL_V)
    starts, full = [], []
    for run in runs:
        start = first if run is yardstick else _match(run, capacity_ah, curve_soc, curve_v)
        light = abs(run.current_a[0]) < LIGHT_C * capacity_ah
        looks_full = run.voltage_v[0] >= full_v if light else start > NEAR_FULL_LOADED
        full.append(start == 1 if run is yardstick else bool(looks_full))
        starts.append(1.0 if full[-1] else start)
    start_std = np.where(full, FULL_STD, START_STD)
    return Placement(capacity_ah, curve_soc, curve_v, np.array(starts), start_std)


def place_again(runs: Sequence[Run], placement: Placement, start_soc: Floats) -> Placement:
    """With the starts that a half-fitted model gives. The rough curve misplaces cold runs."""
    loaded = np.abs([run.current_a[0] for run in runs]) > REST_C * placement.capacity_ah
    full = loaded & (start_soc > NEAR_FULL_LOADED)
    return replace(
        placement,
        start_soc=np.where(full, 1.0, start_soc),
        start_std=np.where(full, FULL_STD, placement.start_std),
    )
