"""What outlives a change of release, rating or profile: the battery's own figures."""

from typing import NamedTuple

import numpy as np

from socd.filters.bank import state as s
from socd.model.tables import Floats, Record
from socd.pack.learned import Learned
from socd.pack.records import Records, State, set_soc, set_state

# A rating that was out by more than this factor has taught nothing true of the count.
WORST_RATING = 2.0
# The curve is carried over at these SOCs, and no surer than this, as its errors there are alike.
CARRIED_SOC, CARRIED_V = np.linspace(0.1, 0.9, 17), 0.003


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
