"""The bank's step at the end of a window: predict, split and merge, update, weigh."""

import math

from socd.filters.bank.drive import discount, restart
from socd.filters.bank.full import (
    FLOAT_S,
    SURE_S,
    TAPER_C,
    TRICKLE_C,
    observe_knee,
    settled_range,
    watch_knee,
    watch_top,
)
from socd.filters.bank.hypotheses import prune, tidy
from socd.filters.bank.observe import observe_voltage
from socd.filters.bank.predict import age, keep_physical, predict
from socd.filters.bank.reopen import UNKNOWN_STD, begin_count, reopen
from socd.filters.bank.state import OFFSET
from socd.filters.bank.tour import note_travel, novelty
from socd.filters.catalogue import Criterion
from socd.filters.factor import widen
from socd.jit import compiled, inlined
from socd.model.circuit import settled
from socd.model.tables import Record

# A window ends after this time or this much charge. After a start the first ones are shorter.
WINDOW_S, WINDOW_CHARGE = 60.0, 0.004
AGE_S = 3600.0
LASTING_S = 300.0
# A misfit beyond this many deviations is never stale: it costs its square for each hour.
TOLERATED, WORST = 2.5, 10.0
# A larger one is a surprise. After so long, or as long as the voltage has agreed, the bank may be
# lost. It is given this chance of being so, and more doubt about the offset that may be to blame.
SURPRISE, PATIENCE_S, LOST_CHANCE, LOST_OFFSET_C = 3.5, 600.0, 0.05, 0.0005


@compiled
def is_due(bank: Record, window: Record) -> bool:
    """Whether the window has ended."""
    soon = window.heard_s > 0 and window.seconds >= bank.age_s / 2
    return bool(soon or window.seconds >= WINDOW_S or window.travel >= WINDOW_CHARGE)


@inlined
def _observe(
    model: Record,
    config: Record,
    bank: Record,
    window: Record,
    hs: Record,
    scratch: Record,
    top_lead: float,
    printed: Record | None,
) -> bool:
    """Update and weigh every hypothesis. Returns whether the likeliest was surprised."""
    least_v, most_v = settled_range(model, window, hs[0], scratch)
    short = watch_knee(model, config, bank, window, least_v, most_v) if model.flat else math.nan
    # The first voltage after a start repeats no error.
    first = bank.agreed_s + bank.surprised_s == 0
    share = 1.0 if first else config.evidence * novelty(bank, window)
    heaviest, surprised = 0.0, False
    for k in range(bank.count):
        h, evidence, misfit = hs[k], 0.0, 0.0
        if not short >= 0:
            evidence, misfit = observe_voltage(
                model, config, window, h, scratch, bank.age_s, printed
            )
            beyond = min(max(misfit, TOLERATED), WORST) - TOLERATED
            evidence = share * evidence - beyond**2 * window.heard_s / 3600
        if not math.isnan(short):
            at_knee, knee_misfit = observe_knee(bank, window, h, scratch, short, top_lead)
            evidence, misfit = evidence + at_knee, max(misfit, knee_misfit)
        h.weight *= math.exp(evidence)
        if h.weight > heaviest:
            surprised, heaviest = misfit > SURPRISE, h.weight
    prune(bank, hs)
    if not (model.flat or surprised):
        watch_top(model, config, bank, window, least_v)
    return surprised


@compiled
def learn(
    model: Record,
    config: Record,
    bank: Record,
    window: Record,
    hs: Record,
    scratch: Record,
    top_lead: float,
    printed: Record | None,
) -> None:
    """End the window. `top_lead` is how far the fullest cell's SOC is above the typical one's."""
    window.lasting_v += settled(window.seconds, LASTING_S) * (window.load_v - window.lasting_v)
    bank.age_s += max(window.seconds, window.heard_s)
    current_c = window.drive.load.current_c
    if (
        model.flat
        and bank.full_s > FLOAT_S
        and window.heard_s > 0
        and -TRICKLE_C < current_c < TAPER_C
    ):
        discount(window)
    bank.unaged_s += window.seconds
    bank.unfilled_s = (bank.unfilled_s + window.seconds) * (bank.full_s < SURE_S)
    bank.unaged_charge += window.travel
    for k in range(bank.count):
        predict(model, config, window, hs[k], scratch, 0.0)
        if bank.unaged_s >= AGE_S:
            age(model, config, bank, hs[k], scratch)
    if bank.unaged_s >= AGE_S:
        bank.unaged_s = bank.unaged_charge = 0.0
    if config.criterion != Criterion.NOTHING and window.heard_s > 0:
        tidy(bank, hs, scratch)
        for k in range(bank.count * (not bank.heard)):
            begin_count(hs[k], scratch)
        bank.heard = True
        if _observe(model, config, bank, window, hs, scratch, top_lead, printed):
            bank.surprised_s += window.heard_s
        else:
            bank.agreed_s += window.heard_s
            bank.surprised_s = max(bank.surprised_s - window.heard_s, 0.0)
        note_travel(bank, window, hs, scratch)
    for k in range(bank.count):
        keep_physical(model, window.drive.hysteresis, hs[k])
    if bank.surprised_s > min(bank.agreed_s + 1, PATIENCE_S):
        for k in range(bank.count):
            widen(hs[k].root, OFFSET, LOST_OFFSET_C, scratch.spare)
        # The next try waits twice as long.
        bank.agreed_s += bank.surprised_s
        reopen(model, config, window.drive, bank, hs, scratch, LOST_CHANCE, UNKNOWN_STD)
    restart(window)
