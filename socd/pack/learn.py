"""The end of a window: predict, split and merge, observe, weigh."""

import math

from socd.cell.coverage import novelty, track_coverage
from socd.cell.hypotheses import split_and_merge
from socd.cell.model import Model
from socd.cell.predict import age, keep_physical, predict
from socd.cell.rivals import anchor
from socd.cell.state import soc_of
from socd.cell.window import drop_charge, restart
from socd.engine.catalogue import Criterion
from socd.engine.gaussian_sum import prune
from socd.jit import compiled
from socd.jit.records import Records
from socd.model.circuit import settled
from socd.observations.cell_differences import centre_cells, fullest_cell
from socd.observations.cell_filter import SeriesCell, age_cell
from socd.observations.empty import most_left, observe_empty
from socd.observations.full import (
    is_floating,
    observe_knee,
    watch_charge_end,
    watch_knee,
)
from socd.observations.offset import observe_zero, watch_zero
from socd.observations.surprise import NO_SURPRISE, surprise_in, weigh_surprise
from socd.observations.voltage import observe_voltage, overpotential_range
from socd.pack.state import Pack


@compiled
def window_has_ended(model: Model, pack: Pack) -> bool:
    """After a start the first windows are short, so that a voltage is soon used."""
    window, settings = pack.window, model.settings
    soon = window.read_s > 0 and window.seconds >= pack.mixture.age_s / 2
    long = window.seconds >= settings.window_s or window.throughput >= settings.window_charge
    return soon or long


@compiled
def _predict(model: Model, pack: Pack, cells: Records[SeriesCell]) -> None:
    mixture, window, settings = pack.mixture, pack.window, model.settings
    share = settled(window.seconds, settings.lasting_s)
    window.lasting_v += share * (window.load_v - window.lasting_v)
    if is_floating(model, pack.full, window):
        drop_charge(window)
    mixture.age_s += max(window.seconds, window.read_s)
    mixture.unaged_s += window.seconds
    mixture.unaged_charge += window.throughput
    full = pack.full.full_s >= settings.sure_full_s
    mixture.unfilled_s = 0.0 if full else mixture.unfilled_s + window.seconds
    for k in range(mixture.count):
        predict(model, window, mixture.hypotheses[k], mixture.scratch, 0.0)
    if mixture.unaged_s < 3600:
        return
    for k in range(mixture.count):
        age(model, mixture, mixture.hypotheses[k])
    centre_cells(model, pack.screen, cells)
    for k in range(pack.screen.cell_count):
        age_cell(settings, cells[k], mixture)
    mixture.unaged_s = mixture.unaged_charge = 0.0


@compiled
def _observe(model: Model, pack: Pack, fullest: float) -> int:
    """Update and weigh every hypothesis. Returns what surprised the one that is now likeliest.

    They are taken backwards, so that the statuses are those of the one that was.
    """
    mixture, window, statuses = pack.mixture, pack.window, pack.statuses
    low_v, high_v = overpotential_range(model, mixture, window)
    # What a discharge has left behind must not make a cell look fuller.
    least_v, most_v = window.highest_v - max(high_v, 0.0), window.highest_v - low_v
    short = watch_knee(model, pack.full, window, least_v, most_v) if model.has_knee else math.nan
    left = most_left(model, window.load, window.voltage_v, low_v)
    # There a voltage relaxes for hours, which would pass for an offset of the current.
    at_an_end = short >= 0 or left < model.settings.nearly_full_soc
    # The first voltage after a start repeats no error.
    first = mixture.agreed_s + mixture.surprised_s == 0
    share = 1.0 if first else model.prior.evidence * novelty(model, mixture, window)
    at_zero = watch_zero(model, window, mixture.hypotheses[0])
    heaviest, surprise = 0.0, NO_SURPRISE
    pack.statuses_before = pack.statuses
    for k in range(mixture.count - 1, -1, -1):
        h, evidence, pack.statuses = mixture.hypotheses[k], 0.0, pack.statuses_before
        if not math.isnan(left):
            evidence = observe_empty(model, mixture, window, h, left, statuses)
        if not at_an_end:
            evidence += observe_voltage(model, mixture, window, h, share, statuses)
        if not math.isnan(short):
            evidence += observe_knee(model, mixture, window, h, short, fullest, statuses)
        if at_zero:
            evidence += observe_zero(model, h, mixture.scratch)
        h.weight *= math.exp(evidence)
        if h.weight >= heaviest:
            heaviest, surprise = h.weight, surprise_in(statuses)
    prune(mixture, model.settings.least_weight)
    if not model.has_knee and surprise == NO_SURPRISE:
        watch_charge_end(model, mixture, pack.full, window, least_v, statuses)
    return surprise


@compiled
def learn(model: Model, pack: Pack, cells: Records[SeriesCell]) -> None:
    """Use the window, and begin the next."""
    mixture, window, settings = pack.mixture, pack.window, model.settings
    hs = mixture.hypotheses
    pack.known_s, pack.believed = pack.known_s + window.read_s, False
    on_knee = model.has_knee and pack.full.full_s > 0
    fullest = fullest_cell(model, pack.screen, cells, mixture.scratch, on_knee)
    _predict(model, pack, cells)
    if model.method.criterion != Criterion.NOTHING and window.read_s > 0:
        split_and_merge(model, mixture)
        for k in range(0 if mixture.anchored else mixture.count):
            anchor(hs[k], mixture.scratch)
        mixture.anchored = True
        surprise = _observe(model, pack, fullest)
        track_coverage(model, mixture, window)
        weigh_surprise(model, mixture, window, surprise, pack.statuses)
    for k in range(mixture.count):
        keep_physical(model, window.load.hysteresis, hs[k])
    restart(window)
    # A cell that is nearly full has no long discharge behind it.
    if soc_of(hs[0].x, 0.0) > settings.unused_soc and hs[0].weight > settings.unused_weight:
        pack.load.guessed_s = 0.0
