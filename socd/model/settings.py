"""The filter settings that a cell profile carries."""

from typing import Annotated

import msgspec

Level = Annotated[float, msgspec.Meta(gt=0, le=1e6)]
Shape = Annotated[float, msgspec.Meta(ge=0.5, le=10)]
Bandwidth = Annotated[float, msgspec.Meta(ge=1e-6, le=1e9)]


class Kernel(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The mixture kernel of Eq. 9, with bandwidths in standard deviations."""

    eta: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.5
    alpha1: Shape = 2.0
    alpha2: Shape = 2.0
    beta1: Bandwidth = 3.0
    beta2: Bandwidth = 6.0


class Noise(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Standard deviations, and the spans over which errors persist. `_c` is a C-rate."""

    # White noise on a voltage, and its growth with load and with a step in the current.
    voltage_v: Level = 0.004
    load_ratio: Level = 0.03
    step_ratio: Level = 0.3
    # The errors of the paper's two RC voltages, as shares of the overpotential.
    fast_ratio: Level = 0.02
    fast_s: Level = 5.0
    slow_ratio: Level = 0.03
    slow_s: Level = 150.0
    # The unknown load before the first sample.
    history_c: Level = 0.2
    # The slow model error: a multiple of the profile's `error_v`, a shift of the curve along
    # SOC, and the SOC travelled before it is forgotten.
    ocv_ratio: Level = 1.0
    ocv_shift: Level = 0.002
    ocv_span: Level = 0.3
    # Counting errors: per root hour, and per step in the current between two samples.
    soc_walk: Level = 0.0005
    sampling_ratio: Level = 0.4
    # What is learned: its doubt at the start, and its drift per root hour or root cycle.
    offset_c: Level = 0.02
    offset_walk_c: Level = 0.00005
    capacity_ratio: Level = 0.12
    capacity_walk: Level = 0.003
    resistance_ratio: Level = 0.4
    resistance_walk: Level = 0.03
