"""All that an estimator is told and never changes, as one record for compiled code."""

import math

import numpy as np

from socd.cell import state as s
from socd.cell.load import Load, load_after
from socd.cell.priors import curve_roots, modes_v
from socd.engine.method import Method, choose_method
from socd.jit.records import Floats, Record, Records, array
from socd.model.chemistries import kernel_for, rules_of
from socd.model.chemistry import Chemistry, Knee
from socd.model.noise import Noise, Prior
from socd.model.profile import CellProfile
from socd.model.tables import OCV_POINTS, OCV_SOC, ROOM_ROW, Circuit, build_circuit
from socd.settings import Settings, settings_in_force
from socd_drivers.errors import InputError

# Resistance is reported as the response to this discharge, after so long.
PULSE_C, PULSE_S = -0.5, 60.0


class Model(Record):
    circuit: Circuit
    chemistry: Chemistry
    has_knee: bool
    knee: Knee
    noise: Noise
    prior: Prior
    method: Method
    settings: Settings
    # The ways in which makes differ, and the knots' prior for a known and for an unknown make.
    modes_v: Floats = array(OCV_POINTS, s.MODES)
    curve_root: Floats = array(2, s.KNOTS, s.KNOTS)
    pulse: Load
    # The capacity of 1 C and of a charge of 1: the rating, until that has proved far off.
    basis_ah: float
    # What the owner gave.
    rated_ah: float
    series_given: bool
    max_gap_s: float = math.inf
    full_v: float = math.nan
    empty_v: float = math.nan


def build_model(profile: CellProfile, filter: str) -> Records[Model]:
    """An array of one. Raises InputError if the profile fits no chemistry."""
    models, rules = Model.new(), rules_of(profile)
    model = models[0]
    model.circuit, model.settings = build_circuit(profile)[0], settings_in_force()
    model.chemistry, model.noise, model.prior = rules, profile.noise, profile.prior or Prior()
    if rules.knee:
        model.has_knee, model.knee = True, rules.knee
    else:
        models["knee"]["soc"] = math.inf
    choose_method(model.method, filter, kernel_for(profile, filter))
    model.modes_v, model.curve_root = modes_v(profile), curve_roots(profile)
    model.pulse = load_after(model.circuit, PULSE_C, PULSE_S)[0]
    return models


def set_ends(model: Model, full_v: float | None, empty_v: float | None) -> None:
    """Take an owner's rest voltages for SOC 1 and 0. Raises InputError if one marks no SOC."""
    rules, knee = model.chemistry, model.knee
    ends = rules.empty_below_soc, knee.soc if model.has_knee else 1 - rules.empty_below_soc
    most_empty_v, least_full_v = np.interp(ends, OCV_SOC, model.circuit.ocv_v[ROOM_ROW])
    for name, volts, low_v, high_v in (
        ("full_v", full_v, least_full_v + knee.begins_v, rules.highest_v),
        ("empty_v", empty_v, rules.lowest_v, most_empty_v),
    ):
        if volts is not None and not round(low_v, 2) <= volts <= round(high_v, 2):
            raise InputError(
                f"{name} is {volts}, and must be one cell's voltage, "
                f"from {low_v:.2f} to {high_v:.2f} for this chemistry"
            )
    model.full_v, model.empty_v = full_v or math.nan, empty_v or math.nan
