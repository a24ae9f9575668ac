"""What the cells of a pack learn from each other."""

from socd.filters.acquire import begin, forget
from socd.filters.factor import covariance, shift
from socd.filters.state import GAIN, OFFSET, SOC
from socd.jit import compiled
from socd.model.tables import Record

SHARE_EVERY_S = 300.0
# How far a cell that has never reported may be from the others.
IMBALANCE_STD = 0.1


@compiled
def lend_soc(model: Record, config: Record, pack: Record, cells: Record, scratch: Record) -> None:
    """Start the cells that have no voltage at the mean of those that have."""
    known, total, lacking = 0, 0.0, False
    for k in range(len(cells)):
        if cells[k].acquired:
            known, total = known + 1, total + cells[k].x[SOC]
        lacking = lacking or not cells[k].started
    if known and lacking:
        for k in range(len(cells)):
            if not cells[k].started:
                begin(config, cells[k], total / known)
                forget(model, config, pack.load, cells[k], scratch, IMBALANCE_STD)
                cells[k].borrowed = True


@compiled
def share_offset(pack: Record, cells: Record, dt_s: float) -> None:
    """Move every cell to the pack's view of the one current sensor.

    The cells' model errors are alike, so many cells are no surer than one: only means move.
    """
    pack.unshared_s += dt_s
    if pack.unshared_s < SHARE_EVERY_S or len(cells) == 1:
        return
    pack.unshared_s = total = weights = 0.0
    for k in range(len(cells)):
        cell = cells[k]
        if cell.acquired and not cell.suspect:
            weight = 1 / covariance(cell.root, OFFSET, OFFSET)
            total, weights = total + weight * cell.x[OFFSET] / cell.x[GAIN], weights + weight
    for k in range(len(cells) if weights > 0 else 0):
        cell = cells[k]
        if cell.started:
            shift(cell, OFFSET, total / weights * cell.x[GAIN])
