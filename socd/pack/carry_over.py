"""What outlives a change of rating or profile: the battery's own figures."""

from typing import NamedTuple

import numpy as np

from socd.cell import state as s
from socd.cell.model import Model
from socd.cell.rivals import set_soc
from socd.engine.factor import couple, deviation, fade
from socd.jit.records import Floats, Records
from socd.pack.learned import Learned
from socd.pack.snapshot import IMPOSSIBLE, Stored, stored
from socd.pack.state import Pack
from socd_drivers.errors import InputError

# A rating that was out by more than this factor has taught nothing true of the count.
WORST_RATING = 2.0
# The curve is carried over at these SOCs, and no surer than this, as its errors there are alike.
CARRIED_SOC, CARRIED_V = np.linspace(0.1, 0.9, 17), 0.003
# A capacity that is no surer than this, and as near to the rating, came from the rating alone.
RATING_STD = 0.04


class Carried(NamedTuple):
    """Means and deviations of the typical cell, between its own ends and on `basis_ah`."""

    basis_ah: float
    soc: tuple[float, float]
    inverse_capacity: tuple[float, float]
    offset_c: tuple[float, float]
    curve_v: Floats | None = None


def bases_of(snapshot: Stored, rated_ah: float) -> tuple[float, float]:
    """The basis that it was saved on, which before format 4 was its rating, and that to go on with.

    One that was learned outlives a new rating, unless that is far enough off to be a new battery's.
    """
    key = "made.basis_ah" if "made.basis_ah" in snapshot else "made.rated_ah"
    basis_ah, old_ah = (float(stored(snapshot, k, (1,))[0]) for k in (key, "made.rated_ah"))
    if not (0 < basis_ah < np.inf and 0 < old_ah < np.inf):
        raise InputError(IMPOSSIBLE)
    fits = basis_ah != old_ah and 1 / WORST_RATING <= rated_ah / basis_ah <= WORST_RATING
    return basis_ah, basis_ah if fits or rated_ah == old_ah else rated_ah


def carried_from(pack: Pack, basis_ah: float, curve_v: Floats | None) -> Carried:
    """The means are those of the likeliest family."""
    live = pack.mixture.hypotheses[: pack.mixture.count]
    x, weights = live["x"].T, live["weight"] / live["weight"].sum()
    family = weights * (live["family"] == live[0].family)

    def figure(values: Floats, states: list[int], *slopes: Floats | float) -> tuple[float, float]:
        loading = sum(live["root"][:, :, k].T * by for k, by in zip(states, slopes, strict=True))
        mean, variance = family @ values / family.sum(), np.square(loading).sum(axis=0)
        return float(mean), float(np.sqrt(weights @ (variance + (values - mean) ** 2)))

    span, per_charge = 1 + x[s.FULL_SHIFT] - x[s.EMPTY_SHIFT], x[s.INVERSE_CAPACITY]
    counted = x[s.BASE_SOC] + per_charge * (x[s.CHARGE] + pack.window.charge)
    soc = (counted - x[s.EMPTY_SHIFT]) / span
    return Carried(
        basis_ah,
        figure(soc, [s.BASE_SOC, s.INVERSE_CAPACITY, s.CHARGE], 1, x[s.CHARGE], per_charge),
        figure(per_charge / span, [s.INVERSE_CAPACITY, s.FULL_SHIFT, s.EMPTY_SHIFT], 1, -1, 1),
        figure(x[s.OFFSET_C], [s.OFFSET_C], 1),
        curve_v,
    )


def keep_habits(old: Pack, new: Pack) -> None:
    """What no rating and no profile has a part in."""
    new.screen, new.gaps, new.bms, new.since_full = old.screen, old.gaps, old.bms, old.since_full
    new.downtime_s, new.load.hysteresis = old.downtime_s, old.load.hysteresis
    new.mixture.charged_to_v = old.mixture.charged_to_v


def _take_curve(models: Records[Model], h: s.Hypothesis, volts: Floats, std_v: Floats) -> None:
    """A Kalman update by the old curve, as readings of the new one."""
    own_v, jacobian = Learned(models, h).sample(CARRIED_SOC)
    # Only the knots and modes take it up, or it would tell of capacity a second time.
    jacobian[:, s.BOW : s.SURFACE_LEAD] = jacobian[:, s.INVERSE_CAPACITY :] = 0.0
    covariance = h.root.T @ h.root
    total = jacobian @ covariance @ jacobian.T + np.diag((2 * std_v) ** 2 + CARRIED_V**2)
    gain = np.linalg.solve(total, jacobian @ covariance).T
    h.x += gain @ (volts - own_v)
    h.root = np.linalg.cholesky(covariance - gain @ total @ gain.T + 1e-14 * np.eye(s.N)).T


def carry_over(models: Records[Model], pack: Pack, carried: Carried, basis_ah: float) -> bool:
    """Give the first hypotheses of a new pack what still holds, and say whether any does."""
    mixture, scale = pack.mixture, basis_ah / carried.basis_ah
    if not 1 / WORST_RATING <= scale <= WORST_RATING:
        return False
    pack.known_s, pack.started, mixture.anchored = np.inf, True, True
    inverse, inverse_std = scale * np.array(carried.inverse_capacity)
    usual, scratch = mixture.hypotheses[0], mixture.scratch
    usual_std = max(deviation(usual.root, s.INVERSE_CAPACITY), RATING_STD)
    if scale != 1 and abs(inverse / scale - usual.x[s.INVERSE_CAPACITY]) < 2 * usual_std:
        # What was known only from the old rating gives way to the new one.
        inverse += min(inverse_std / usual_std, 1.0) ** 2 * (usual.x[s.INVERSE_CAPACITY] - inverse)
    offset_c, offset_std = np.array(carried.offset_c) / scale
    for h in mixture.hypotheses[: mixture.count]:
        for index, value, std in (
            (s.INVERSE_CAPACITY, inverse, min(deviation(h.root, s.INVERSE_CAPACITY), inverse_std)),
            (s.OFFSET_C, offset_c, min(deviation(h.root, s.OFFSET_C), offset_std)),
            (s.HYSTERESIS_ERROR, 0.0, models[0].noise.hysteresis_walk),
            (s.SHAPE_ERROR, 0.0, 1.0),
        ):
            fade(h.x, h.root, index, 0.0, std, scratch)
            h.x[index] = value
        # That capacity is between the cell's own ends, which the new profile may have elsewhere.
        couple(h.x, h.root, s.INVERSE_CAPACITY, s.FULL_SHIFT, inverse)
        couple(h.x, h.root, s.INVERSE_CAPACITY, s.EMPTY_SHIFT, -inverse)
        h.x[s.CHARGE] = carried.soc[0] / inverse
    set_soc(models[0], mixture, *carried.soc)
    if carried.curve_v is not None:
        for h in mixture.hypotheses[: mixture.count]:
            _take_curve(models, h, *carried.curve_v)
    return True
