"""A hypothesis's time update (Eqs. 12-17). It is linear, so it needs no cubature points."""

import math

from socd.cell import state as s
from socd.cell.model import Model
from socd.cell.state import Hypothesis, Mixture, charge_to
from socd.cell.voltage import highest_soc
from socd.cell.window import Window
from socd.engine.catalogue import Criterion
from socd.engine.factor import Scratch, couple, deviation, fade, refactor, widen, widen_along
from socd.jit import compiled
from socd.model.circuit import settled
from socd.model.tables import LOWEST_SOC


@compiled
def predict(model: Model, window: Window, h: Hypothesis, scratch: Scratch, unseen_s: float) -> None:
    """Count the window's charge, and renew the errors that pass, also in time unseen after it."""
    x, root, noise, settings = h.x, h.root, model.noise, model.settings
    hours, zero_h, hidden_c = window.counted_s / 3600, window.zero_s / 3600, model.prior.hidden_c
    before, most = x[s.CHARGE], max(charge_to(x, 1 + x[s.FULL_SHIFT]), 0.0)
    x[s.CHARGE] += window.charge
    couple(x, root, s.CHARGE, s.OFFSET_C, -hours)
    couple(x, root, s.CHARGE, s.HIDDEN_DRAIN_C, -zero_h)
    if window.read_s == 0 or model.method.criterion == Criterion.NOTHING:
        # Only a voltage can show that a cell holds more than was thought, or the count is wrong.
        x[s.CHARGE] = min(x[s.CHARGE], before + most)
    variance = noise.soc_walk**2 * hours + hidden_c**2 * settings.dead_band_h * zero_h
    widen(root, s.CHARGE, math.sqrt(variance + window.charge_variance), scratch)
    seconds = window.seconds + unseen_s
    hours = seconds / 3600

    moved = x[s.INVERSE_CAPACITY] * abs(x[s.CHARGE] - before)
    kept = 1 / (1 + 2 * moved / model.circuit.hysteresis_span)
    fade(x, root, s.HYSTERESIS_ERROR, kept, 0.0, scratch)
    if deviation(root, s.HYSTERESIS_ERROR) < settings.most_hysteresis_std:
        widen(root, s.HYSTERESIS_ERROR, noise.hysteresis_walk * math.sqrt(min(hours, 1.0)), scratch)
    # The shape's error is renewed along the curve, and fastest where that is steep. Going back
    # and forth meets the same error again.
    renewed = moved * (1 / noise.shape_span + h.slope_v / noise.shape_span_v)
    fade(x, root, s.SHAPE_ERROR, 1 / (1 + renewed + hours / settings.shape_error_h), 1.0, scratch)
    branch_v = noise.branch_v + noise.branch_ratio * window.load_v
    fade(x, root, s.RC_ERROR_V, 1 - settled(seconds, noise.branch_s), branch_v, scratch)
    if not model.method.square_root:
        refactor(root, scratch)


@compiled
def age(model: Model, mixture: Mixture, h: Hypothesis) -> None:
    """Let what was learned drift. That is too slow to need doing at each window."""
    x, root, scratch, noise, settings = h.x, h.root, mixture.scratch, model.noise, model.settings
    hours = mixture.unaged_s / 3600
    cycles = mixture.unaged_charge / 2 + settings.shelf_cycles_per_day * hours / 24
    wear = noise.capacity_walk * math.sqrt(cycles)
    kept = 1 / (1 + settings.curve_forgetting * cycles)
    # Lost material shrinks the whole curve.
    widen(root, s.INVERSE_CAPACITY, wear, scratch)
    # Wear goes one way, so a capacity above the rating must be shown again and again.
    excess = max(s.own_span(x) - x[s.INVERSE_CAPACITY], 0.0)
    x[s.INVERSE_CAPACITY] += excess * (1 - kept) * settings.capacity_pull
    if model.has_knee:
        # Lost lithium cuts off the top, which only a full charge shows. Its pace is unknown but
        # steady, so the doubt grows in step with the time since. Part of it is expected.
        per_s = model.chemistry.unseen_loss_per_day / 86_400
        now = min(per_s * mixture.unfilled_s, model.chemistry.most_unseen_loss)
        before = min(per_s * max(mixture.unfilled_s - mixture.unaged_s, 0.0), now)
        widen(root, s.FULL_SHIFT, math.sqrt(wear**2 + now**2 - before**2), scratch)
        x[s.FULL_SHIFT] -= settings.expected_loss * (now - before)
    # The knots are slowly forgotten, which also heals what was learned at a wrong SOC.
    for k in range(s.KNOTS):
        fade(x, root, s.CURVE_V + k, kept, 0.0, scratch)
    for k in range(s.KNOTS):
        for i in range(s.N):
            prior_v = model.curve_root[int(h.generic), k, i] if i < s.KNOTS else 0.0
            scratch.spare[i] = math.sqrt(1 - kept**2) * prior_v
        widen_along(root, scratch.spare, k)
    widen(root, s.BIAS_V, noise.level_v * math.sqrt(min(hours / settings.bias_h, 1.0)), scratch)
    widen(root, s.OFFSET_C, min(noise.offset_walk_c * math.sqrt(hours), noise.offset_c), scratch)
    if deviation(root, s.RESISTANCE) < noise.resistance_ratio:
        walk = min(noise.resistance_walk * math.sqrt(hours), noise.resistance_ratio)
        widen(root, s.RESISTANCE, walk, scratch)


@compiled
def keep_physical(model: Model, hysteresis: float, h: Hypothesis) -> None:
    """Hold the states within what a cell can be."""
    x, settings = h.x, model.settings
    least, most = 1 / settings.most_capacity, 1 / settings.least_capacity
    x[s.INVERSE_CAPACITY] = min(max(x[s.INVERSE_CAPACITY], least), most)
    highest = charge_to(x, highest_soc(model, x) + settings.knee_overshoot * model.has_knee)
    x[s.CHARGE] += min(max(charge_to(x, LOWEST_SOC), 0.0), highest)
    x[s.RESISTANCE] = max(x[s.RESISTANCE], settings.least_resistance)
    x[s.HYSTERESIS_ERROR] = min(max(x[s.HYSTERESIS_ERROR], -1 - hysteresis), 1 - hysteresis)
