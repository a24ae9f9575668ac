"""Reading a state of format 1, which had one filter of eight states for each cell."""

import numpy as np

from socd.jit.records import Floats, Records
from socd.model.noise import Noise
from socd.observations import cell_filter as cell
from socd.pack.carry_over import Carried
from socd.pack.snapshot import IMPOSSIBLE, Stored, stored
from socd.pack.state import Pack
from socd_drivers.errors import InputError

# Those of its states that still mean something.
SOC, HYSTERESIS, RESISTANCE, OFFSET, GAIN, N = 0, 1, 5, 6, 7, 8
# It took its curve's error for evidence, so its figures are less sure than it said.
LEAST_SOC_STD, LEAST_GAIN_STD, LEAST_OFFSET_STD_C = 0.01, 0.02, 0.001


def _as_published(x: Floats, covariance: Floats, noise: Noise) -> Floats:
    """A cell's SOC, offset and gain, averaged over their being nominal or not."""
    total, mean = 0.0, np.zeros(3)
    nominal = np.array([0.0, 1.0]), np.array([0.0005, noise.nominal_ratio]) ** 2
    prior = np.array([noise.offset_c, noise.capacity_ratio]) ** 2
    for held in ([], [0], [1], [0, 1]):
        index = np.array(held, dtype=int)
        gap = nominal[0][index] - x[1:][index]
        spread = covariance[1:, 1:][np.ix_(index, index)] + np.diag(nominal[1][index])
        pull = np.linalg.solve(spread, gap)
        width = np.prod((prior + nominal[1])[index]) / np.linalg.det(spread)
        odds = noise.nominal_odds ** len(held) * np.sqrt(width) * np.exp(-gap @ pull / 2)
        total, mean = total + odds, mean + odds * (x + covariance[:, 1 + index] @ pull)
    return mean / total


def from_format_1(
    snapshot: Stored, noise: Noise, rated_ah: float, pack: Pack, cells: Records[cell.SeriesCell]
) -> Carried | None:
    """Fill a new pack's cells, and return the typical one's figures, if it had an SOC."""
    count = pack.screen.cell_count = len(cells)
    x, root = stored(snapshot, "cell.x", (count, N)), stored(snapshot, "cell.root", (count, N, N))
    if not (np.isfinite(x).all() and np.isfinite(root).all() and (x[:, GAIN] >= 0).all()):
        raise InputError(IMPOSSIBLE)
    pack.screen.time_s = stored(snapshot, "pack.time_s", (1,))[0]
    cells["channel"]["reported"] = stored(snapshot, "cell.heard", (count,))
    if not stored(snapshot, "cell.started", (count,)).all():
        return None
    kept = root[:, [SOC, OFFSET, GAIN]]
    covariances = kept @ kept.transpose(0, 2, 1)
    pairs = zip(x[:, [SOC, OFFSET, GAIN]], covariances, strict=True)
    soc, offset, gain = np.array([_as_published(*pair, noise) for pair in pairs]).T
    std = np.sqrt(np.median(np.diagonal(covariances, axis1=1, axis2=2), axis=0))
    soc, pack.load.hysteresis = soc.clip(0, 1), np.median(x[:, HYSTERESIS]).clip(-1, 1)
    cells["x"][:, cell.SOC] = soc - np.median(soc)
    cells["x"][:, cell.INVERSE_CAPACITY] = gain / np.median(gain) - 1
    cells["x"][:, cell.RESISTANCE] = x[:, RESISTANCE] / np.median(x[:, RESISTANCE]) - 1
    return Carried(
        rated_ah,
        (float(np.median(soc)), max(std[0], LEAST_SOC_STD)),
        (float(np.median(gain)), max(std[2], LEAST_GAIN_STD)),
        (float(np.mean(offset / gain)), max(std[1], LEAST_OFFSET_STD_C)),
    )
