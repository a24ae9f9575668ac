"""What full means.

A flat curve ends in a knee, and a cell on it is full whatever the bank thinks. A sloping curve has
no such mark, so its full is a voltage: the profile's, or the one at which charges end.
"""

import math

from socd.filters.bank.hypotheses import misfit_cost
from socd.filters.bank.state import CHARGE, TOP, charge_to, soc_jacobian, soc_of
from socd.filters.bank.voltage import KNEE_SOC, load_response
from socd.filters.factor import clear, correct, project, widen
from socd.jit import compiled
from socd.model.circuit import rest_v
from socd.model.tables import Floats, Record

# Above a flat curve's plateau, in the middle of its hysteresis: where the knee begins, where a
# cell is nearly full, and where it is wholly so.
KNEE_V, NEARLY_V, WHOLLY_V = 0.028, 0.055, 0.105
# Nearly full is so far short of it, and further by this much SOC per C.
NEARLY_SHORT, SHORT_PER_C, FULL_STD = 0.015, 0.1, 0.004
# Just below full the cell may still read this much high, which fades over so much SOC.
EXCESS_V, EXCESS_SPAN = 0.015, 0.015
# The overpotential may differ from what was learned by this share.
MARGIN = 0.2
# A full voltage overrules the bank after a minute. After half an hour the current is a float
# charge, which is lost in the cell and tells nothing of the sensor.
SURE_S, FLOAT_S = 60.0, 1800.0
TRICKLE_C, TAPER_C = 0.01, 0.06
# A sloping curve's charge that tapers this little short of full has ended.
SHORT_V = 0.035
OVERRULED = 3.0


@compiled
def plateau_v(model: Record, drive: Record) -> float:
    """The top of a flat curve's plateau."""
    return rest_v(model, drive.load, KNEE_SOC - 0.02 - drive.load.surface_lead, 0.0)


@compiled
def knee_excess_v(x: Floats) -> float:
    """How much a flat curve's cell may read high for having been full, at most."""
    return EXCESS_V * math.exp(min(soc_of(x, 0.0) - 1 - x[TOP], 0.0) / EXCESS_SPAN)


@compiled
def settled_range(model: Record, window: Record, h: Record, scratch: Record) -> tuple[float, float]:
    """The least and the most that the highest cell would read without its overpotential."""
    clear(scratch.jacobian)
    volts = load_response(model, window.drive, h.x, soc_of(h.x, 0.0), scratch.jacobian)[0]
    std_v = math.sqrt(project(h.root, scratch.jacobian, scratch.loading, 0))
    margin_v = MARGIN * abs(volts) + std_v
    # What a discharge has left behind must not make a cell look fuller.
    return window.highest_v - max(volts + margin_v, 0.0), window.highest_v - volts + margin_v


@compiled
def watch_knee(
    model: Record, config: Record, bank: Record, window: Record, least_v: float, most_v: float
) -> float:
    """How far short of full a flat curve's highest cell is at most; if negative, at least.

    NaN if the voltage says neither.
    """
    base_v, current_c = plateau_v(model, window.drive), max(window.drive.load.current_c, 0.0)
    above_v, resting = least_v - base_v, current_c < TRICKLE_C
    bank.knee_s = (bank.knee_s + window.heard_s) * (above_v > KNEE_V and resting)
    nearly_v = config.full_v - base_v if config.full_v - base_v < NEARLY_V else NEARLY_V
    # A cell that was full, or has rested on the knee for long, needs less to be so.
    lenient = bank.full_s > 0 or bank.knee_s > FLOAT_S
    bank.full_s = (bank.full_s + window.heard_s) * (above_v > (KNEE_V if lenient else nearly_v))
    if bank.full_s > 0:
        low = min(max((WHOLLY_V - above_v) / (WHOLLY_V - NEARLY_V), 0.0), 1.0)
        return float(low * NEARLY_SHORT + (0.4 + 0.6 * low) * SHORT_PER_C * current_c)
    # A cell that goes on taking charge on the plateau is not full yet.
    return -NEARLY_SHORT if most_v - base_v < NEARLY_V and not resting else math.nan


@compiled
def _knee_variance(h: Record, scratch: Record) -> float:
    # Linearised at full itself: were the point to move, each visit would seem to measure the gain.
    soc_jacobian(h.x, charge_to(h.x, 1 + h.x[TOP]), 1.0, scratch.jacobian)
    scratch.jacobian[TOP] = -1.0
    return project(h.root, scratch.jacobian, scratch.loading, TOP)


@compiled
def observe_knee(
    bank: Record, window: Record, h: Record, scratch: Record, short: float, top_lead: float
) -> tuple[float, float]:
    """Use what `watch_knee` found. Returns its log-likelihood, and its misfit in deviations."""
    believed = 1 + h.x[TOP] - soc_of(h.x, 0.0) - top_lead
    if short < 0 and believed > -short:
        return 0.0, 0.0
    read = (
        -short
        if short < 0
        else min(max(believed, 0.4 * short * (window.drive.load.current_c >= TRICKLE_C)), short)
    )
    std = FULL_STD + 0.8 * abs(short)
    apart, doubt = believed - read, _knee_variance(h, scratch)
    variance = std**2 * max(min(2 * SURE_S, bank.age_s) / window.heard_s, 1.0)
    misfit = abs(apart) / math.sqrt(doubt + std**2)
    # A limit that is merely touched is no reading, whose width could count against it.
    evidence = -misfit_cost(apart, doubt + variance) - math.log(doubt + variance) / 2 * (short >= 0)
    if misfit > OVERRULED:
        if bank.full_s < min(SURE_S, bank.agreed_s):
            return evidence, misfit
        # Charge went unseen; or, if the count has run unbroken, full is not where it was.
        widen(h.root, CHARGE, abs(apart), scratch.spare)
        widen(h.root, TOP, abs(apart) / OVERRULED * (bank.agreed_s > FLOAT_S), scratch.spare)
    elif apart == 0 and doubt < std**2:
        return evidence, misfit
    step = apart / (_knee_variance(h, scratch) + variance)
    correct(h.x, h.root, scratch.loading, step, variance, scratch.spare)
    return evidence, misfit


@compiled
def watch_top(model: Record, config: Record, bank: Record, window: Record, least_v: float) -> None:
    """Time a sloping curve's full, and learn the highest voltage at which its charges end."""
    load = window.drive.load
    usual_v = rest_v(model, load, 1 - load.surface_lead, 1.0)
    full_v = usual_v if math.isnan(config.full_v) else config.full_v
    bank.full_s = (bank.full_s + window.heard_s) * (least_v > full_v - SHORT_V)
    tapered = 0 < load.current_c < min(TAPER_C, load.net_c / 2)
    first_v = usual_v + (-SHORT_V if tapered else SHORT_V / 2)
    if least_v > (first_v if math.isnan(bank.top_v) else bank.top_v):
        bank.top_v = least_v
