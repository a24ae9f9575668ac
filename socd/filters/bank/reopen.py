"""Adding the hypothesis that SOC is not where the bank has it: at a start, a gap or a surprise."""

import math

from socd.filters.bank.hypotheses import copy, family_weight, make_room, prune
from socd.filters.bank.state import (
    BASE,
    BOTTOM,
    BRANCH_V,
    CHARGE,
    FAMILIES,
    GAIN,
    HYSTERESIS,
    SHAPE,
    TOP,
    charge_to,
    soc_jacobian,
    soc_of,
)
from socd.filters.factor import couple, fade, project, widen
from socd.jit import compiled
from socd.model.circuit import at_temperature
from socd.model.tables import Record

# An SOC about which nothing is known. Packs are more often found full than empty.
UNKNOWN_SOC, UNKNOWN_STD = 0.55, 0.5
# A cell found under load has probably been under it for a while. Most cells are at either limit.
LOADED_C, LOADED_HYSTERESIS, HYSTERESIS_STD = 0.02, 0.7, 0.7


@compiled
def forget(model: Record, config: Record, drive: Record, h: Record, scratch: Record) -> None:
    """Drop what it knows of the recent past. What it has learned is kept."""
    x, root, load = h.x, h.root, drive.load
    slow_v = at_temperature(model.slow_volts_per_c, load)
    history_v = (config.history_c + abs(load.current_c)) * slow_v + config.branch_v
    fade(x, root, HYSTERESIS, 0.0, HYSTERESIS_STD, scratch.spare)
    fade(x, root, BRANCH_V, 0.0, history_v, scratch.spare)
    fade(x, root, SHAPE, 0.0, 1.0, scratch.spare)
    guess = math.copysign(LOADED_HYSTERESIS, load.current_c) * (abs(load.current_c) > LOADED_C)
    x[HYSTERESIS] = guess - drive.hysteresis


@compiled
def begin_count(h: Record, scratch: Record) -> None:
    """Set where the count begins, which is free until a knot has been learned.

    All doubt becomes the base's. The first SOC tells nothing of capacity or of the cell's ends.
    """
    x, root, jacobian, soc = h.x, h.root, scratch.jacobian, soc_of(h.x, 0.0)
    soc_jacobian(x, 0.0, 1.0, jacobian)
    jacobian[TOP], jacobian[BOTTOM] = -soc, soc - 1
    std = min(h.soc_std, math.sqrt(project(root, jacobian, scratch.loading, BOTTOM)))
    fade(x, root, CHARGE, 0.0, 0.0, scratch.spare)
    fade(x, root, BASE, 0.0, std, scratch.spare)
    x[CHARGE] = h.origin = soc / x[GAIN]
    couple(x, root, BASE, GAIN, -x[CHARGE])
    couple(x, root, BASE, TOP, soc)
    couple(x, root, BASE, BOTTOM, 1 - soc)
    x[BASE] = 0.0


@compiled
def reopen(
    model: Record,
    config: Record,
    drive: Record,
    bank: Record,
    hs: Record,
    scratch: Record,
    chance: float,
    soc_std: float,
) -> None:
    """Give each family this chance that its SOC has moved by about `soc_std`."""
    for k in range(bank.count):
        hs[k].moved = hs[k].jump = 0.0
    for family in range(FAMILIES):
        weight, best = family_weight(bank, hs, family), -1
        mean = square = 0.0
        for k in range(bank.count):
            h = hs[k]
            if h.family == family and h.weight > 0:
                mean += h.weight / weight * soc_of(h.x, 0.0)
                square += h.weight / weight * soc_of(h.x, 0.0) ** 2
                best = k if best < 0 or h.weight > hs[best].weight else best
        weight *= chance / (1 - chance)
        slot = make_room(bank, hs, weight) if best >= 0 else -1
        if slot >= 0:
            copy(hs[best], hs[slot])
            h = hs[slot]
            h.x[CHARGE] += charge_to(h.x, mean)
            h.weight, h.moved = weight, 1.0
            std = math.sqrt(soc_std**2 + max(square - mean**2, 0.0))
            widen(h.root, CHARGE, std, scratch.spare)
            forget(model, config, drive, h, scratch)
    prune(bank, hs)
    bank.age_s = bank.surprised_s = bank.stale = 0.0
