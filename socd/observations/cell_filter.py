"""One cell's filter, on how it differs from the pack's typical cell (Plett's bar-delta).

Whatever the model gets wrong about all cells alike cancels in the difference.
"""

import math

import numpy as np

from socd.cell.model import Model
from socd.cell.state import Mixture
from socd.engine.factor import Scratch, couple, deviation, fade, observe, project, refactor, widen
from socd.engine.update import update
from socd.jit import compiled
from socd.jit.records import Floats, Records, array
from socd.screen.agreement import Agreement, judge
from socd.screen.state import ScreenedCell
from socd.settings import Settings

# Each less the typical cell's: SOC moved per SOC, overpotential per volt of it, the channel's
# fixed error, SOC, and an error that passes.
INVERSE_CAPACITY, RESISTANCE, BIAS_V, SOC, PASSING_V, N = range(6)


class SeriesCell(ScreenedCell):
    x: Floats = array(N)
    root: Floats = array(N, N)
    agreement: Agreement
    on_knee: bool
    # The typical cell's overpotential when this one last agreed.
    agreed_v: float = math.nan
    # Working space: what its reading says that the typical cell's is, the curve's slope at this
    # cell, and a place in a list that is being sorted.
    implied_v: float
    slope_v: float
    ranked: float


@compiled
def first_stds(settings: Settings) -> tuple[float, float, float, float, float]:
    """How far a cell may be from the typical one at first."""
    lasting = settings.cell_capacity_std, settings.cell_resistance_std, settings.cell_bias_std_v
    return lasting[0], lasting[1], lasting[2], settings.cell_soc_std, settings.cell_rest_v


def new_cells(settings: Settings, count: int) -> Records[SeriesCell]:
    """Cells that are taken to be alike, and have had no reading."""
    cells = SeriesCell.new(count)
    cells["root"][:] = np.diag(first_stds(settings))
    return cells


@compiled
def predict_cell(
    model: Model,
    cell: SeriesCell,
    scratch: Scratch,
    dt_s: float,
    soc_change: float,
    load_v: float,
    slope_v: float,
) -> None:
    """Carry the differences over an interval in which the typical cell's SOC changed so much."""
    settings = model.settings
    couple(cell.x, cell.root, SOC, INVERSE_CAPACITY, soc_change)
    kept = 1 / (1 + dt_s / 3600 / settings.shape_error_h + abs(soc_change) / settings.cell_span)
    std = settings.cell_rest_v + settings.cell_load_share * load_v + settings.cell_shift * slope_v
    fade(cell.x, cell.root, PASSING_V, kept, std, scratch)
    if not model.method.square_root:
        refactor(cell.root, scratch)


@compiled
def age_cell(settings: Settings, cell: SeriesCell, mixture: Mixture) -> None:
    """Let the lasting differences drift. Balancers and self-discharge move the SOC."""
    # A longer gap is more likely a wrong clock.
    days = min(mixture.unaged_s / 86_400, 365.0)
    root, scratch, time = cell.root, mixture.scratch, math.sqrt(days)
    for index in range(SOC):
        widen(root, index, settings.cell_drift * first_stds(settings)[index] * time, scratch)
    widen(root, SOC, settings.cell_soc_walk * time, scratch)
    # A cell that is far from the others may well be further still.
    odd = max(abs(cell.x[INVERSE_CAPACITY]) - settings.cell_capacity_std, 0.0)
    walk = settings.odd_cell_walk * math.sqrt(min(mixture.unaged_charge, 2.0))
    widen(root, INVERSE_CAPACITY, odd * walk, scratch)


@compiled
def departure_v(cell: SeriesCell, curve_v: float, overpotential_v: float) -> float:
    """How far above the typical cell it should read, given what the curve makes of its SOC."""
    x = cell.x
    return float(curve_v + x[RESISTANCE] * overpotential_v + x[BIAS_V] + x[PASSING_V])


@compiled
def update_cell(
    model: Model,
    cell: SeriesCell,
    scratch: Scratch,
    innovation_v: float,
    overpotential_v: float,
    noise: float,
    repeats: float,
) -> tuple[float, float]:
    """Take a reading. Returns the weight that it deserves, and the innovation's variance.

    With infinite `repeats` it is only judged.
    """
    x, jacobian, record, settings = cell.x, scratch.jacobian, cell.agreement, model.settings
    jacobian[INVERSE_CAPACITY], jacobian[RESISTANCE] = 0.0, overpotential_v
    jacobian[BIAS_V], jacobian[SOC], jacobian[PASSING_V] = 1.0, cell.slope_v, 1.0
    spread = project(cell.root, scratch, 0)
    # A joint's resistance is all ohmic, and changes as it warms.
    noise += (settings.joint_share * x[RESISTANCE] * overpotential_v) ** 2
    variance = judge(settings, record, innovation_v, spread, noise)
    cell.agreed_v = cell.agreed_v if record.disagreed else overpotential_v
    if record.jitter_v >= settings.noisy_v:
        return 0.0, spread + variance
    if repeats == math.inf:
        return 0.0 if record.disagreed else 1.0, spread + variance
    usual = abs(x[BIAS_V]) <= settings.usual_bias_v
    trust = update(model.method, x, cell.root, scratch, innovation_v, spread, variance, repeats)
    if usual and abs(x[BIAS_V]) > settings.usual_bias_v:
        # On a plateau, so large an error of the channel may as well be a large one of SOC.
        widen(cell.root, BIAS_V, settings.usual_bias_v, scratch)
        widen(cell.root, SOC, settings.unbalanced_std, scratch)
    x[BIAS_V] = min(max(x[BIAS_V], -settings.most_bias_v), settings.most_bias_v)
    least, most = 1 / settings.most_capacity, 1 / settings.least_capacity
    x[INVERSE_CAPACITY] = min(max(1 + x[INVERSE_CAPACITY], least), most) - 1
    x[RESISTANCE] = max(x[RESISTANCE], settings.least_resistance - 1)
    return trust, spread + variance


@compiled
def blame_resistance(
    settings: Settings, cell: SeriesCell, scratch: Scratch, overpotential_v: float
) -> bool:
    """Give up a steady disagreement that came with a change of load, as a bad joint's does."""
    ratio = cell.agreement.innovation_v / (overpotential_v - cell.agreed_v)
    if not (
        cell.agreement.disagreed == settings.steady_readings and 0 < ratio < settings.joint_ratio
    ):
        return False
    widen(cell.root, RESISTANCE, ratio, scratch)
    cell.agreement.disagreed = 0
    return True


@compiled
def relocate(settings: Settings, cell: SeriesCell, scratch: Scratch, soc: float) -> None:
    """Give up a steady disagreement. `soc` is the difference that would explain it."""
    cell.x[SOC] = soc
    widen(cell.root, SOC, settings.relocated_std, scratch)
    cell.agreement.disagreed = 0


@compiled
def level_at_full(settings: Settings, cell: SeriesCell, scratch: Scratch, soc: float) -> None:
    """Take its difference in SOC to be this one, unless that is known already."""
    apart, std = soc - cell.x[SOC], deviation(cell.root, SOC)
    if max(abs(apart), std) > settings.level_std:
        widen(cell.root, SOC, max(abs(apart) - 2 * std, 0.0), scratch)
        observe(cell.x, cell.root, SOC, soc, settings.level_std**2, scratch)
