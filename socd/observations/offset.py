"""A current that reads exactly zero for long. A sensor with a large offset would not."""

import math

from socd.cell import state as s
from socd.cell.model import Model
from socd.cell.state import Hypothesis
from socd.cell.window import Window
from socd.engine.factor import Scratch, covariance, observe
from socd.engine.gaussian_sum import student_cost
from socd.jit import compiled


@compiled
def watch_zero(model: Model, window: Window, best: Hypothesis) -> bool:
    """Whether this window makes it long. It says little beside an offset that was learned."""
    before_s = window.rested_s
    window.rested_s = (before_s + window.seconds) * (window.zero_s == window.seconds)
    unknown = covariance(best.root, s.OFFSET_C, s.OFFSET_C) > 2 * model.settings.dead_band_c**2
    return bool(unknown and before_s < model.settings.zero_s <= window.rested_s)


@compiled
def observe_zero(model: Model, h: Hypothesis, scratch: Scratch) -> float:
    """Update one hypothesis, and return its log-likelihood. A dead band may hide a small offset."""
    offset_c, variance = h.x[s.OFFSET_C], model.settings.dead_band_c**2
    doubt = covariance(h.root, s.OFFSET_C, s.OFFSET_C)
    if doubt > variance:
        observe(h.x, h.root, s.OFFSET_C, 0.0, variance, scratch)
    total = doubt + variance
    return -student_cost(offset_c, total, model.settings.tail_freedom) - math.log(total) / 2
