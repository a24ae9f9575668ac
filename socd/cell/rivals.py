"""Placing the SOC: at the first voltage, where an owner says, or as a rival to what is believed."""

import math

from socd.cell import state as s
from socd.cell.load import Load
from socd.cell.model import Model
from socd.cell.state import Hypothesis, Mixture, charge_to, soc_jacobian, soc_of
from socd.engine.factor import Scratch, clear, couple, fade, project, widen, widen_along
from socd.engine.gaussian_sum import duplicate, prune, weigh_families
from socd.jit import compiled
from socd.model.circuit import at_temperature


@compiled
def _place(h: Hypothesis, soc: float, std: float, charge: float, scratch: Scratch) -> None:
    """Let this count stand for this SOC between the cell's own ends, whatever the other states."""
    x, root = h.x, h.root
    fade(x, root, s.CHARGE, 0.0, 0.0, scratch)
    fade(x, root, s.BASE_SOC, 0.0, std, scratch)
    couple(x, root, s.BASE_SOC, s.INVERSE_CAPACITY, -charge)
    couple(x, root, s.BASE_SOC, s.FULL_SHIFT, soc)
    couple(x, root, s.BASE_SOC, s.EMPTY_SHIFT, 1 - soc)
    x[s.CHARGE], x[s.BASE_SOC] = charge, soc - x[s.INVERSE_CAPACITY] * charge


@compiled
def anchor(h: Hypothesis, scratch: Scratch) -> None:
    """Set where the count begins, which is free until a knot has been learned."""
    soc = soc_of(h.x, 0.0)
    soc_jacobian(h.x, 0.0, 1.0, scratch.jacobian)
    scratch.jacobian[s.FULL_SHIFT], scratch.jacobian[s.EMPTY_SHIFT] = -soc, soc - 1
    std = min(h.soc_std, math.sqrt(project(h.root, scratch, s.EMPTY_SHIFT)))
    h.first_charge = soc / h.x[s.INVERSE_CAPACITY]
    _place(h, soc, std, h.first_charge, scratch)


def set_soc(model: Model, mixture: Mixture, soc: float, std: float, uncounted: float = 0.0) -> None:
    """Give every hypothesis this SOC, once it has counted so much more. All else is kept."""
    own, scratch = min(std, model.settings.part_std), mixture.scratch
    for h in mixture.hypotheses[: mixture.count]:
        charge = h.x[s.CHARGE] + charge_to(h.x, soc) - uncounted
        _place(h, soc - h.x[s.INVERSE_CAPACITY] * uncounted, own, charge, scratch)
        # A wide doubt belongs to the count, so that its parts share the knots.
        widen(h.root, s.CHARGE, math.sqrt(std**2 - own**2) / h.x[s.INVERSE_CAPACITY], scratch)


@compiled
def forget_load(model: Model, load: Load, h: Hypothesis, scratch: Scratch) -> None:
    """Drop what it knows of the recent past. What it has learned is kept."""
    x, root, noise, settings = h.x, h.root, model.noise, model.settings
    slow_v = at_temperature(model.circuit.slow_volts_per_c, load)
    history_v = (noise.history_c + abs(load.current_c)) * slow_v + noise.branch_v
    fade(x, root, s.HYSTERESIS_ERROR, 0.0, settings.start_hysteresis_std, scratch)
    fade(x, root, s.RC_ERROR_V, 0.0, history_v, scratch)
    fade(x, root, s.SHAPE_ERROR, 0.0, 1.0, scratch)
    # A cell found under load has probably been under it for a while.
    guess = settings.loaded_hysteresis * (abs(load.current_c) > settings.loaded_c)
    x[s.HYSTERESIS_ERROR] = math.copysign(guess, load.current_c) - load.hysteresis


@compiled
def add_rivals(model: Model, load: Load, mixture: Mixture, chance: float, soc_std: float) -> None:
    """Give each family this chance that its SOC has moved by about `soc_std`."""
    hs = mixture.hypotheses
    for k in range(mixture.count):
        hs[k].rival_share = hs[k].jump = 0.0
    weigh_families(mixture)
    for family in range(s.FAMILIES):
        weight, best = mixture.family_weights[family], -1
        mean = square = 0.0
        for k in range(mixture.count):
            if hs[k].family == family:
                mean += hs[k].weight / weight * soc_of(hs[k].x, 0.0)
                square += hs[k].weight / weight * soc_of(hs[k].x, 0.0) ** 2
                best = k if best < 0 or hs[k].weight > hs[best].weight else best
        slot = duplicate(mixture, best, weight * chance / (1 - chance)) if best >= 0 else -1
        if slot >= 0:
            h = hs[slot]
            h.x[s.CHARGE] += charge_to(h.x, mean)
            h.rival_share = 1.0
            std = math.sqrt(soc_std**2 + max(square - mean**2, 0.0))
            widen(h.root, s.CHARGE, std, mixture.scratch)
            forget_load(model, load, h, mixture.scratch)
    prune(mixture, model.settings.least_weight)
    mixture.age_s = mixture.surprised_s = mixture.coverage.repeated = 0.0


@compiled
def doubt_capacity(mixture: Mixture, ratio: float) -> None:
    """Let the rivals that were just added doubt the capacity too."""
    for k in range(mixture.count):
        h, noise = mixture.hypotheses[k], mixture.scratch.spare
        clear(noise)
        std = ratio * h.x[s.INVERSE_CAPACITY] * h.rival_share
        noise[s.INVERSE_CAPACITY], noise[s.BASE_SOC] = std, -std * h.x[s.CHARGE]
        widen_along(h.root, noise, s.INVERSE_CAPACITY)
