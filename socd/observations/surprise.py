"""The one rule for surprises: one that lasts adds a rival, and later readings decide."""

from socd.cell.model import Model
from socd.cell.rivals import add_rivals, doubt_capacity
from socd.cell.state import UNKNOWN_SOC_STD, Mixture
from socd.cell.window import Window
from socd.jit import compiled
from socd.observations.status import EMPTY, FULL, VOLTAGE, Statuses

NO_SURPRISE = -1


@compiled
def surprise_in(statuses: Statuses) -> int:
    """The observation of this window that has failed its test."""
    for which in (FULL, EMPTY, VOLTAGE):
        if statuses.each[which].time_s == statuses.now_s and statuses.each[which].test_ratio > 1:
            return which
    return NO_SURPRISE


@compiled
def weigh_surprise(
    model: Model, mixture: Mixture, window: Window, which: int, statuses: Statuses
) -> None:
    """It has lasted once it is as old as the agreement before it, or older than `patience_s`."""
    if which == NO_SURPRISE:
        mixture.agreed_s += window.read_s
        mixture.surprised_s = max(mixture.surprised_s - window.read_s, 0.0)
        return
    mixture.surprised_s += window.read_s
    if mixture.surprised_s > min(mixture.agreed_s + 1, model.settings.patience_s):
        # A wrong capacity shows only after a while, unlike an SOC that was wrong from the start.
        settings, late = model.settings, mixture.agreed_s > model.settings.start_s
        # The next try waits twice as long.
        mixture.agreed_s += mixture.surprised_s
        add_rivals(model, window.load, mixture, settings.lost_chance, UNKNOWN_SOC_STD)
        doubt_capacity(mixture, late * settings.surprise_capacity_std)
        statuses.each[which].rivals += 1
