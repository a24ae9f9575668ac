"""Full.

A cell that is on its chemistry's knee is full. A curve with no knee has no such mark, so its
full is a voltage: the profile's, or the one at which charges end.
"""

import math

from socd.cell import state as s
from socd.cell.load import Load
from socd.cell.model import Model
from socd.cell.state import Hypothesis, Mixture, charge_to, soc_jacobian, soc_of
from socd.cell.window import Window
from socd.engine.factor import correct, project
from socd.engine.gaussian_sum import student_cost
from socd.jit import compiled
from socd.jit.records import Record
from socd.model.circuit import open_circuit_v, rest_v
from socd.observations.status import FULL, Statuses, note


class Full(Record):
    # How long the highest cell has rested on the knee, and how long it has been full.
    knee_s: float
    full_s: float


@compiled
def plateau_v(model: Model, load: Load) -> float:
    """The top of the plateau under a knee."""
    return open_circuit_v(model.circuit, load, model.knee.soc - model.settings.plateau_margin)


@compiled
def watch_knee(model: Model, full: Full, window: Window, least_v: float, most_v: float) -> float:
    """How far short of full the highest cell is at most; if negative, at least; or NaN.

    Without its overpotential it would read from `least_v` to `most_v`.
    """
    knee, settings = model.knee, model.settings
    base_v, current_c = plateau_v(model, window.load), max(window.load.current_c, 0.0)
    above_v, resting = least_v - base_v, current_c < settings.trickle_c
    full.knee_s = (full.knee_s + window.read_s) * (above_v > knee.begins_v and resting)
    owners_v = model.full_v - base_v
    needed_v = owners_v if owners_v < knee.nearly_full_v else knee.nearly_full_v
    # A cell that was full, or has rested on the knee for long, needs less to be so.
    if full.full_s > 0 or full.knee_s > settings.settled_s:
        needed_v = knee.begins_v
    full.full_s = (full.full_s + window.read_s) * (above_v > needed_v)
    if full.full_s > 0:
        low = min(max((knee.full_v - above_v) / (knee.full_v - knee.nearly_full_v), 0.0), 1.0)
        loaded_v = (window.highest_v - (least_v + most_v) / 2) * (not resting)
        loaded = (settings.high_knee_share * (1 - low) + low) * settings.short_per_v * loaded_v
        return low * settings.nearly_full_soc + loaded
    # A cell that goes on taking charge on the plateau is not full yet.
    not_full = most_v - base_v < knee.nearly_full_v and not resting and settings.not_full > 0
    return -settings.nearly_full_soc if not_full else math.nan


@compiled
def observe_knee(
    model: Model,
    mixture: Mixture,
    window: Window,
    h: Hypothesis,
    short: float,
    fullest: float,
    statuses: Statuses,
) -> float:
    """Update one hypothesis by what `watch_knee` found, and return its log-likelihood.

    `fullest` is how far the fullest cell's SOC is above the typical one's.
    """
    scratch, settings = mixture.scratch, model.settings
    believed = 1 + h.x[s.FULL_SHIFT] - soc_of(h.x, 0.0) - fullest
    if short < 0 and believed > -short:
        return 0.0
    least = settings.least_short_share * short * (window.load.current_c >= settings.trickle_c)
    innovation = believed - (-short if short < 0 else min(max(believed, least), short))
    # Linearised at full itself: were the point to move, each visit would seem to measure capacity.
    soc_jacobian(h.x, charge_to(h.x, 1 + h.x[s.FULL_SHIFT]), 1.0, scratch.jacobian)
    scratch.jacobian[s.FULL_SHIFT] = -1.0
    doubt = project(h.root, scratch, s.FULL_SHIFT)
    std = settings.full_std + settings.short_std_share * abs(short)
    variance = std**2 * max(min(2 * settings.sure_full_s, mixture.age_s) / window.read_s, 1.0)
    # A limit that is merely touched is no reading, whose width could count against it.
    width = math.log(doubt + variance) * (short >= 0)
    evidence = -student_cost(innovation, doubt + variance, settings.tail_freedom) - width / 2
    # A contradiction changes no hypothesis: if it lasts, it adds a rival. Nor has a cell that is
    # where it should be anything to tell one that is surer.
    possible = innovation**2 <= settings.surprise_stds**2 * (doubt + std**2)
    used = possible and (innovation != 0 or doubt >= std**2)
    note(statuses, FULL, innovation, doubt + std**2, settings.surprise_stds, used)
    if used:
        correct(h.x, h.root, scratch, innovation / (doubt + variance), variance)
    return evidence


@compiled
def is_floating(model: Model, full: Full, window: Window) -> bool:
    """Whether the current is a float charge, which is lost in the cell."""
    settings = model.settings
    small = -settings.trickle_c < window.load.current_c < settings.taper_c
    return model.has_knee and full.full_s > settings.settled_s and window.read_s > 0 and small


@compiled
def watch_charge_end(
    model: Model, mixture: Mixture, full: Full, window: Window, least_v: float, statuses: Statuses
) -> None:
    """With no knee: time how long the cell is full, and learn the voltage at which charges end."""
    load, short_v = window.load, model.settings.charge_end_v
    usual_v = rest_v(model.circuit, load, 1 - load.surface_lead, 1.0)
    full_v = usual_v if math.isnan(model.full_v) else model.full_v
    full.full_s = (full.full_s + window.read_s) * (least_v > full_v - short_v)
    tapered = 0 < load.current_c < min(model.settings.taper_c, load.net_c / 2)
    first = math.isnan(mixture.charged_to_v)
    before_v = usual_v if first else mixture.charged_to_v
    if least_v > before_v + first * (-short_v if tapered else short_v / 2):
        mixture.charged_to_v = least_v
        # On the scale of SOC, like the knee's.
        slope_v = max(mixture.hypotheses[0].slope_v, short_v)
        innovation, std = (least_v - before_v) / slope_v, short_v / slope_v
        note(statuses, FULL, innovation, std**2, model.settings.surprise_stds, True)
