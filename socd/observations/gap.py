"""A start, or time in which the current was not seen. No charge is counted, and SOC is doubted."""

import math

from socd.cell.load import Load, advance_load
from socd.cell.model import Model
from socd.cell.predict import predict
from socd.cell.rivals import add_rivals, forget_load
from socd.cell.state import CHARGE, UNKNOWN_SOC_STD, Mixture
from socd.cell.window import Window, restart
from socd.engine.catalogue import Criterion
from socd.engine.factor import widen
from socd.jit import compiled
from socd.jit.records import Record
from socd.observations.status import GAP, Statuses, note
from socd.screen.state import Screen

# Long enough for the cell to have rested.
UNKNOWN_GAP_S = 3600.0


class Gaps(Record):
    """A vehicle's log stops because nothing flows, and a gateway's while the house runs on."""

    # How many there were, and in how many the pack was used.
    seen: float
    used: float
    # How far the last one was long enough to tell.
    last_worth: float
    # The mean size of the current over a day.
    usual_c: float


@compiled
def _chance_of_use(model: Model, gaps: Gaps, mixture: Mixture, std: float) -> float:
    """Tally what came of the last gap, and return this one's chance."""
    moved, least = 0.0, model.settings.split_std
    for k in range(mixture.count):
        h = mixture.hypotheses[k]
        moved += h.weight * h.rival_share * (abs(h.jump) > least)
    gaps.seen, gaps.used = gaps.seen + max(gaps.last_worth, moved), gaps.used + moved
    gaps.last_worth = math.erfc(least / std / math.sqrt(2))
    return (gaps.used + model.settings.gap_chance) / (gaps.seen + 1)


@compiled
def _join_load(model: Model, screen: Screen, load: Load, unseen_s: float) -> None:
    """Let the cell rest unseen. One found under load has probably been under it for a while."""
    load.guessed_s = 0.0
    advance_load(model.circuit, load, unseen_s, 0.0, screen.temperature_c, 0.0)
    load.current_c = screen.current_c
    load.guessed_s = model.noise.history_s * (abs(screen.current_c) > model.settings.loaded_c)


@compiled
def observe_start(model: Model, screen: Screen, load: Load, mixture: Mixture, told: bool) -> None:
    """The very first current. An SOC that was `told` may be wrong."""
    _join_load(model, screen, load, UNKNOWN_GAP_S)
    for k in range(mixture.count):
        forget_load(model, load, mixture.hypotheses[k], mixture.scratch)
    if told and model.method.criterion != Criterion.NOTHING:
        add_rivals(model, load, mixture, model.settings.told_wrong, model.settings.most_gap_std)


@compiled
def observe_gap(
    model: Model,
    screen: Screen,
    gaps: Gaps,
    load: Load,
    window: Window,
    mixture: Mixture,
    gap_s: float,
    before_c: float,
    statuses: Statuses,
) -> bool:
    """`gap_s` is NaN if it is not known. Returns whether the cell may be in another state."""
    settings, before_c, after_c = model.settings, abs(before_c), abs(screen.current_c)
    rate_c = max(settings.moving_c, settings.usual_load * gaps.usual_c, (before_c + after_c) / 2)
    known = not math.isnan(gap_s)
    std = min(rate_c * gap_s / 3600, settings.most_gap_std) if known else UNKNOWN_SOC_STD
    note(statuses, GAP, 0.0, std**2 + 1e-12, 1.0, True)
    mixture.agreed_s = 0.0
    if gap_s <= settings.brief_gap_s or model.method.criterion == Criterion.NOTHING:
        for k in range(mixture.count):
            widen(mixture.hypotheses[k].root, CHARGE, std, mixture.scratch)
        mixture.age_s = 0.0
        return False
    if known:
        chance = _chance_of_use(model, gaps, mixture, std)
    else:
        gap_s, chance, gaps.last_worth = UNKNOWN_GAP_S, 0.5, 0.0
    _join_load(model, screen, load, gap_s)
    for k in range(mixture.count):
        predict(model, window, mixture.hypotheses[k], mixture.scratch, gap_s)
    mixture.unaged_s += window.seconds + gap_s
    restart(window)
    add_rivals(model, load, mixture, chance, std)
    statuses.each[GAP].rivals += 1
    return True
