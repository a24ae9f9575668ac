"""A hypothesis's time update over a window (Eqs. 12-17). It is linear, so it needs no points."""

import math

from socd.filters.bank.state import (
    BOTTOM,
    BRANCH_V,
    CHARGE,
    CURVE,
    GAIN,
    GAP,
    HIDDEN,
    HYSTERESIS,
    KNOTS,
    LEVEL_V,
    MODE,
    OFFSET,
    RESISTANCE,
    SHAPE,
    TOP,
    charge_to,
    top_of,
)
from socd.filters.catalogue import Criterion
from socd.filters.factor import clear, couple, deviation, fade, refactor, widen, widen_along
from socd.jit import compiled
from socd.model.circuit import settled
from socd.model.tables import LOWEST_SOC, Record

# The hours over which errors are renewed, as the cell relaxes and its use changes.
SHAPE_HOURS, HIDDEN_HOURS, LEVEL_HOURS = 24.0, 200.0, 720.0
# Besides a lasting drain, a dead band hides small loads that come and go over this long.
DEAD_BAND_HOURS = 6.0
HYSTERESIS_STD = 0.5
# Per cycle: the share of the knots that is forgotten. Per unit of wear: the volts that terms drift.
FORGOTTEN, TERM_WALK = 0.02, 0.02
# A month on the shelf wears a cell like this many cycles.
CYCLES_PER_HOUR, MOST_CYCLES = 3 / 720, 1000.0
# A pack that is never filled may lose lithium, or balance, this fast unseen, and so much in all.
# It never gains any, so this share of that is expected.
UNFILLED_PER_HOUR, MOST_UNFILLED, UNFILLED_LEAN = 0.0011 / 24, 0.12, 0.5
# A count may run this far past a flat curve's full, so that the knee can teach by how much.
OVERSHOOT = 0.05
LOWEST_GAIN, HIGHEST_GAIN = 0.6, 4.0


@compiled
def predict(
    model: Record, config: Record, window: Record, h: Record, scratch: Record, unseen_s: float
) -> None:
    """Count the window's charge, and renew the errors that pass, also in time unseen after it."""
    x, root, spare, hours = h.x, h.root, scratch.spare, window.counted_s / 3600
    before, most = x[CHARGE], max(charge_to(x, 1 + x[TOP]), 0.0)
    x[CHARGE] += window.charge
    couple(x, root, CHARGE, OFFSET, -hours)
    couple(x, root, CHARGE, HIDDEN, -window.zero_s / 3600)
    if window.heard_s == 0 or config.criterion == Criterion.NOTHING:
        # Only a voltage can show that a cell holds more than was thought, or the count is wrong.
        x[CHARGE] = min(x[CHARGE], before + most)
    unseen = config.hidden_c**2 * DEAD_BAND_HOURS * window.zero_s / 3600
    variance = config.soc_walk**2 * hours + window.count_variance + unseen
    widen(root, CHARGE, math.sqrt(variance), spare)
    seconds = window.seconds + unseen_s
    hours = seconds / 3600
    fade(x, root, HIDDEN, 1 / (1 + hours / HIDDEN_HOURS), config.hidden_c, spare)

    headway = x[GAIN] * abs(x[CHARGE] - before)
    fade(x, root, HYSTERESIS, 1 / (1 + 2 * headway / model.hysteresis_span), 0.0, spare)
    if deviation(root, HYSTERESIS) < HYSTERESIS_STD:
        widen(root, HYSTERESIS, config.hysteresis_walk * math.sqrt(min(hours, 1.0)), spare)
    # The shape's error is renewed along the curve, and fastest where that is steep. Going back
    # and forth meets the same error again.
    travelled = headway * (1 / config.shape_span + h.slope_v / config.shape_span_v)
    fade(x, root, SHAPE, 1 / (1 + travelled + hours / SHAPE_HOURS), 1.0, spare)
    branch_v = config.branch_v + config.branch_ratio * window.load_v
    fade(x, root, BRANCH_V, 1 - settled(seconds, config.branch_s), branch_v, spare)
    if not config.square_root:
        refactor(root, scratch.matrix)


@compiled
def age(model: Record, config: Record, bank: Record, h: Record, scratch: Record) -> None:
    """Let what was learned drift. That is too slow to need doing at each window."""
    x, root, spare = h.x, h.root, scratch.spare
    hours, unfilled_h = bank.unaged_s / 3600, bank.unfilled_s / 3600
    cycles = min(bank.unaged_charge / 2 + CYCLES_PER_HOUR * hours, MOST_CYCLES)
    wear, kept = config.capacity_walk * math.sqrt(cycles), 1 / (1 + FORGOTTEN * cycles)
    # Lost material shrinks the whole curve. Lost lithium cuts off its top, and leaves the rest
    # as far from empty as it was, so a flat curve that is never filled cannot show it.
    widen(root, GAIN, wear, spare)
    # Wear goes one way, so a capacity above the rating must be shown again and again.
    x[GAIN] += max(1 + x[TOP] - x[BOTTOM] - x[GAIN], 0.0) * (1 - kept)
    # Its pace is unknown but steady, so the doubt grows in step with the time since a full charge.
    now = min(UNFILLED_PER_HOUR * unfilled_h, MOST_UNFILLED)
    before = min(UNFILLED_PER_HOUR * max(unfilled_h - hours, 0.0), now)
    widen(root, TOP, math.sqrt(wear**2 + now**2 - before**2) * model.flat, spare)
    x[TOP] -= UNFILLED_LEAN * (now - before) * model.flat
    # The knots are slowly forgotten, which also heals what was learned at a wrong SOC.
    for k in range(KNOTS):
        fade(x, root, CURVE + k, kept, 0.0, spare)
    for k in range(KNOTS):
        clear(spare)
        for i in range(k, KNOTS):
            spare[CURVE + i] = math.sqrt(1 - kept**2) * config.curve_root[int(h.loose), k, i]
        widen_along(root, spare, CURVE + k)
    for index in range(GAP, MODE):
        widen(root, index, TERM_WALK * wear, spare)
    widen(root, LEVEL_V, config.level_v * math.sqrt(min(hours / LEVEL_HOURS, 1.0)), spare)
    widen(root, OFFSET, min(config.offset_walk_c * math.sqrt(hours), config.offset_c), spare)
    if deviation(root, RESISTANCE) < config.resistance_ratio:
        walk = min(config.resistance_walk * math.sqrt(hours), config.resistance_ratio)
        widen(root, RESISTANCE, walk, spare)


@compiled
def keep_physical(model: Record, hysteresis: float, h: Record) -> None:
    """Hold the states within what a cell can be."""
    x = h.x
    x[GAIN] = min(max(x[GAIN], LOWEST_GAIN), HIGHEST_GAIN)
    highest = charge_to(x, top_of(model, x) + OVERSHOOT * model.flat)
    x[CHARGE] += min(max(charge_to(x, LOWEST_SOC), 0.0), highest)
    x[RESISTANCE] = min(max(x[RESISTANCE], 0.1), 20.0)
    x[HYSTERESIS] = min(max(x[HYSTERESIS], -1 - hysteresis), 1 - hysteresis)
