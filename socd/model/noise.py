"""What a profile says of its model's errors: those that pass, and those that last."""

from typing import Annotated

import msgspec

Level = Annotated[float, msgspec.Meta(gt=0, le=1e6)]
Change = Annotated[float, msgspec.Meta(ge=-10, le=10)]


class Noise(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Standard deviations, and the spans over which errors persist. `_c` is a C-rate."""

    # The error of one reading: at rest, as a share of the overpotential, and as a share of the
    # response to a step in the current. Readings within `white_s` tell no more than one does.
    voltage_v: Level = 0.0035
    load_ratio: Level = 0.04
    step_ratio: Level = 0.3
    white_s: Level = 7.6
    # The error of the RC voltages: at rest, as a share of the overpotential, and how long it lasts.
    branch_v: Level = 0.001
    branch_ratio: Level = 0.062
    branch_s: Level = 76.0
    # The load before the first sample: its doubt, and how long until the present stands in for it.
    history_c: Level = 0.033
    history_s: Level = 70.0
    # The error in the curve's shape: a multiple of the profile's `error_v`, a shift along SOC,
    # a share of the lasting overpotential, and the SOC or volts travelled before it is forgotten.
    shape_ratio: Level = 0.77
    shape_shift: Level = 0.0038
    shape_shift_per_c: Level = 0.001
    shape_load_ratio: Level = 0.011
    shape_span: Level = 0.11
    shape_span_v: Level = 0.5
    # The error in the curve's level, and the SOC either side over which its slope is trusted.
    level_v: Level = 0.001
    slope_span: Level = 0.05
    hysteresis_walk: Level = 0.4
    # Counting errors: per root hour, and per step in the current between two samples.
    soc_walk: Level = 0.0005
    sampling_ratio: Level = 0.5
    # What is learned: its doubt at the start, and its drift per root hour or root cycle.
    offset_c: Level = 0.036
    offset_walk_c: Level = 0.00005
    capacity_ratio: Level = 0.17
    capacity_walk: Level = 0.003
    resistance_ratio: Level = 0.35
    resistance_walk: Level = 0.02
    # The odds that capacity is within `nominal_ratio` of the rating; likewise of no offset.
    nominal_odds: Level = 2.4
    nominal_ratio: Level = 0.0025
    # How far wear may have moved the middle of the curve, as a share of the capacity lost.
    wear_shift: Level = 0.02


class PaperNoise(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Q and R of the paper's own filter, for each sample at whatever rate."""

    # Section 4.2: Q is this times the identity.
    process_variance: Annotated[float, msgspec.Meta(ge=1e-20, le=1)] = 1e-6
    # The root of R. The paper does not give it, and benchmarks/paper/reading.py chooses it.
    voltage_v: Annotated[float, msgspec.Meta(ge=1e-6, le=1e6)] = 10.0


class Prior(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """How far a cell in service may be from the profile, for good. The defaults suit a lab's."""

    # The profile describes a chemistry and no one make, so its capacity means nothing.
    generic: bool = False
    # The usual cell's capacity over its rating, and the usual sensor's offset.
    capacity: Annotated[float, msgspec.Meta(ge=0.3, le=1.5)] = 1.0
    offset_c: Level = 0.0005
    # The current that may flow while the sensor reads exactly zero.
    hidden_c: Level = 0.0007
    # The curve's error, and the SOC over which it is alike.
    curve_v: Level = 0.001
    curve_span: Level = 0.15
    # Ways in which the whole curve differs between makes: rows like those of `ocv.voltage_v`.
    modes_v: Annotated[list[list[Change]], msgspec.Meta(max_length=2)] = []
    # The same for a kind of cell that is too far off for those, such as one rich in cobalt.
    other_kind_v: list[Change] = []
    # How far along SOC full, empty and the features between may lie from the profile's.
    top: Level = 0.002
    bottom: Level = 0.001
    bow: Level = 0.002
    hysteresis_v: Level = 0.001
    # Resistance that the profile's branches lack, and the surface's lead in SOC, each per C.
    resistance_v: Level = 0.001
    surface_lead: Level = 0.001
    # The share of their likelihood by which hypotheses are weighed, as model errors repeat.
    evidence: Annotated[float, msgspec.Meta(gt=0, le=1)] = 0.6
