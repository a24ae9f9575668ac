"""Empty.

A cell that is far down its lower knee, by more than its load explains, has next to nothing left.
Under a heavy load or in the cold that says less, as charge is then stranded. A sloping curve
needs no such mark, as its voltage tells the SOC all the way down.
"""

import math

from socd.cell import state as s
from socd.cell.load import Load
from socd.cell.model import Model
from socd.cell.state import Hypothesis, Mixture, soc_jacobian, soc_of
from socd.cell.window import Window
from socd.engine.factor import correct, project
from socd.engine.gaussian_sum import student_cost
from socd.jit import compiled
from socd.model.circuit import at_temperature, open_circuit_v, overpotential_v
from socd.model.tables import OCV_STEP
from socd.observations.status import EMPTY, Statuses, note


@compiled
def most_left(model: Model, load: Load, voltage_v: float, least_load_v: float) -> float:
    """The most SOC that a cell can hold, if its voltage says that it is low; else NaN."""
    settings = model.settings
    sag_v = max(-least_load_v, 0.0) * (load.current_c <= 0)
    least_v = settings.least_load_share * overpotential_v(model.circuit, load, 0.5)[0]
    settled_v = voltage_v + sag_v - max(least_load_v, least_v, 0.0)
    soc = settings.empty_soc * model.has_knee
    if soc <= 0 or settled_v >= open_circuit_v(model.circuit, load, soc):
        return math.nan
    while soc > 0 and settled_v < open_circuit_v(model.circuit, load, soc - OCV_STEP):
        soc -= OCV_STEP
    return soc + settings.stranded_per_v * sag_v * at_temperature(model.circuit.chill, load)


@compiled
def observe_empty(
    model: Model, mixture: Mixture, window: Window, h: Hypothesis, most: float, statuses: Statuses
) -> float:
    """Update one hypothesis by what `most_left` found, and return its log-likelihood."""
    scratch, settings, ahead = (
        mixture.scratch,
        model.settings,
        window.read_at_charge - window.charge,
    )
    believed = soc_of(h.x, ahead)
    innovation = min(max(believed, 0.0), most) - believed
    soc_jacobian(h.x, ahead, 1.0, scratch.jacobian)
    doubt = project(h.root, scratch, s.INVERSE_CAPACITY)
    variance = (settings.full_std + settings.empty_std_share * most) ** 2
    evidence = -student_cost(innovation, doubt + variance, settings.tail_freedom)
    possible = innovation**2 <= settings.surprise_stds**2 * (doubt + variance)
    used = possible and (innovation != 0 or doubt >= variance)
    note(statuses, EMPTY, innovation, doubt + variance, settings.surprise_stds, used)
    if used:
        correct(h.x, h.root, scratch, innovation / (doubt + variance), variance)
    return evidence - math.log(doubt + variance) / 2
