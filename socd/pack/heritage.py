"""What outlives a change of release, rating or profile: the battery's own figures."""

from typing import NamedTuple

import numpy as np

from socd.filters import cell
from socd.filters.bank import state as s
from socd.model.profile import CellProfile
from socd.model.settings import Noise
from socd.model.tables import Floats, Record
from socd.pack.learned import Learned
from socd.pack.records import Records, State, set_soc, set_state
from socd.pack.snapshot import Stored, stored, stored_count
from socd_drivers.errors import InputError

# A rating that was out by more than this factor has taught nothing true of the count.
WORST_RATING = 2.0
# The curve is carried over at these SOCs, and no surer than this, as its errors there are alike.
CARRIED_SOC, CARRIED_V = np.linspace(0.1, 0.9, 17), 0.003
# Format 1 took its curve's error for evidence, so its figures are less sure than it said.
FORMAT_1_SOC_STD, FORMAT_1_GAIN_STD, FORMAT_1_OFFSET_C = 0.01, 0.02, 0.001


class Heritage(NamedTuple):
    """Means and deviations of the typical cell, with gain and offset on the scale of `rated_ah`."""

    rated_ah: float
    soc: tuple[float, float]
    gain: tuple[float, float]
    offset_c: tuple[float, float]
    hysteresis: float
    # Each cell's filter.
    cells: Records
    curve_v: tuple[Floats, Floats] | None = None


def heritage_of(state: State, rated_ah: float, curve_v: tuple[Floats, Floats]) -> Heritage:
    """From a state of today's format that was made under other settings."""
    live, pack = state.live, state.pack[0]
    weights = live["weight"] / live["weight"].sum()

    x, family = live["x"], weights * (live["family"] == live["family"][0])
    stds = np.linalg.norm(live["root"], axis=1)

    def figure(values: Floats, std: Floats) -> tuple[float, float]:
        mean = family @ values / family.sum()
        return float(mean), float(np.sqrt(weights @ (std**2 + (values - mean) ** 2)))

    socs = x[:, s.BASE] + x[:, s.GAIN] * (x[:, s.CHARGE] + pack["window"]["charge"])
    span = 1 + x[:, s.TOP] - x[:, s.BOTTOM]
    by_gain = live["root"][:, :, [s.GAIN, s.TOP, s.BOTTOM]] @ np.array([1, -1, 1])
    counted = np.stack([np.ones(len(x)), x[:, s.CHARGE], x[:, s.GAIN]], axis=1)
    by_soc = np.einsum("hik,hk->hi", live["root"][:, :, [s.BASE, s.GAIN, s.CHARGE]], counted)
    soc = figure((socs - x[:, s.BOTTOM]) / span, np.linalg.norm(by_soc, axis=1))
    gain = figure(x[:, s.GAIN] / span, np.linalg.norm(by_gain, axis=1))
    offset_c = figure(x[:, s.OFFSET], stds[:, s.OFFSET])
    cells, hysteresis = state.cells["filter"][: pack["count"]], pack["drive"]["hysteresis"]
    return Heritage(rated_ah, soc, gain, offset_c, hysteresis, cells, curve_v)


def _as_published(x: Floats, covariance: Floats, noise: Noise) -> Floats:
    """A format 1 cell's SOC, offset and gain, averaged over their being nominal or not."""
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


def heritage_of_format_1(
    snapshot: Stored, profile: CellProfile, rated_ah: float, cells: Records
) -> Heritage | None:
    """From one filter of eight states a cell; None if it had no SOC. `cells` are new ones."""
    count = stored_count(snapshot, "cell.x", "cells")
    x, root = stored(snapshot, "cell.x", (count, 8)), stored(snapshot, "cell.root", (count, 8, 8))
    if not (np.isfinite(x).all() and np.isfinite(root).all() and (x[:, 7] >= 0).all()):
        raise InputError("the saved state holds impossible values")
    if not stored(snapshot, "cell.started", (count,)).all():
        return None
    kept = root[:, [0, 6, 7]]
    covariances = kept @ kept.transpose(0, 2, 1)
    pairs = zip(x[:, [0, 6, 7]], covariances, strict=True)
    soc, offset, gain = np.array([_as_published(*pair, profile.noise) for pair in pairs]).T
    std = np.sqrt(np.median(np.diagonal(covariances, axis1=1, axis2=2), axis=0))
    soc = soc.clip(0, 1)
    cells["x"][:, cell.SOC] = soc - np.median(soc)
    cells["x"][:, cell.GAIN] = gain / np.median(gain) - 1
    cells["x"][:, cell.RESISTANCE] = x[:, 5] / np.median(x[:, 5]) - 1
    return Heritage(
        rated_ah,
        (float(np.median(soc)), max(std[0], FORMAT_1_SOC_STD)),
        (float(np.median(gain)), max(std[2], FORMAT_1_GAIN_STD)),
        (float(np.mean(offset / gain)), max(std[1], FORMAT_1_OFFSET_C)),
        float(np.median(x[:, 1])),
        cells,
    )


def _take_curve(model: Record, config: Record, h: Record, volts: Floats, std_v: Floats) -> None:
    """A Kalman update by the old curve, as readings of the new one."""
    learned = Learned(model, config, h)
    jacobian, covariance = learned.rest_jacobian(CARRIED_SOC), h["root"].T @ h["root"]
    # Only the knots and modes take it up, or it would tell of capacity a second time.
    jacobian[:, s.BOW : s.LEAD] = jacobian[:, s.GAIN :] = 0.0
    total = jacobian @ covariance @ jacobian.T + np.diag(4 * std_v**2 + CARRIED_V**2)
    gain = np.linalg.solve(total, jacobian @ covariance).T
    h["x"] += gain @ (volts - learned.rest_v(CARRIED_SOC))
    covariance -= gain @ total @ gain.T
    h["root"] = np.linalg.cholesky(covariance + 1e-14 * np.eye(s.N)).T


def inherit(
    state: State, model: Record, config: Record, rated_ah: float, heritage: Heritage
) -> None:
    """Give a new state what still holds."""
    live, pack, scale = state.live, state.pack, rated_ah / heritage.rated_ah
    pack["drive"]["hysteresis"] = np.clip(heritage.hysteresis, -1, 1)
    if not 1 / WORST_RATING <= scale <= WORST_RATING:
        return
    pack["known_s"], pack["begun"], pack["bank"]["heard"] = np.inf, True, True
    own_std = np.linalg.norm(live["root"], axis=1)
    gain, gain_std = scale * np.array(heritage.gain)
    if scale != 1:
        # What was known only from the old rating gives way to the new one.
        usual = live["x"][0, s.GAIN], max(own_std[0, s.GAIN], 0.04)
        unsure = min(gain_std / usual[1], 1.0) ** 2
        gain += unsure * (usual[0] - gain) * (abs(heritage.gain[0] - usual[0]) < 2 * usual[1])
    offset_c, offset_std = np.array(heritage.offset_c) / scale
    set_state(live, s.GAIN, gain, np.minimum(own_std[:, s.GAIN], gain_std))
    # That is the gain between the cell's own ends, which the new profile may have elsewhere.
    root = live["root"]
    root[:, :, s.GAIN] += gain * (root[:, :, s.TOP] - root[:, :, s.BOTTOM])
    set_state(live, s.OFFSET, offset_c, np.minimum(own_std[:, s.OFFSET], offset_std))
    live["x"][:, s.CHARGE] = heritage.soc[0] / gain
    set_soc(live, *heritage.soc)
    set_state(live, s.HYSTERESIS, 0.0, 0.3)
    set_state(live, s.SHAPE, 0.0, 1.0)
    if heritage.curve_v:
        for h in live:
            _take_curve(model, config, h, *heritage.curve_v)
    state.cells["filter"] = heritage.cells
