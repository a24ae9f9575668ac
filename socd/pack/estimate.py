"""What the estimator reports. SOC is a fraction, and each `std` is one standard deviation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# What would help most, while socd is still learning.
ADVICE = {
    "full_charge": "One full charge would help socd to learn this battery.",
    "deep_discharge": "One discharge from full to nearly empty would settle the capacity.",
}


@dataclass(frozen=True, slots=True)
class Curve:
    """The typical cell's rest voltage at 25 degC as learned so far, midway in its hysteresis."""

    soc: NDArray[np.float64]
    voltage_v: NDArray[np.float64]
    voltage_std_v: NDArray[np.float64]
    # Half the gap between the charge and the discharge curve.
    hysteresis_v: NDArray[np.float64]
    # The profile's curve, from which learning began.
    prior_v: NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class ObservationStatus:
    """What came of an observation when it was last made. It is in volts or else in SOC."""

    # Before the latest sample.
    age_s: float
    # What was observed less what was expected, and the deviation that this should have had.
    innovation: float
    innovation_std: float
    # Above 1 it was a surprise.
    test_ratio: float
    used: bool
    # How often, since the start, it has had what was believed doubted.
    rivals: int


@dataclass(frozen=True, slots=True)
class CellEstimates:
    """One entry per series cell."""

    soc: NDArray[np.float64]
    soc_std: NDArray[np.float64]
    # NaN for a cell that has not reported lately.
    voltage_v: NDArray[np.float64]
    capacity_ah: NDArray[np.float64]
    capacity_std_ah: NDArray[np.float64]
    # Resistance as a multiple of the profile's.
    resistance_ratio: NDArray[np.float64]
    resistance_ratio_std: NDArray[np.float64]
    # The cell's readings have disagreed with its model for good.
    suspect: NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Estimate:
    """The pack at one moment. Numbers are finite; what is unknown is None."""

    time_s: float
    soc: float
    soc_std: float
    # Follows `soc` without jumping.
    display_soc: float
    # The fullest cell's SOC less the emptiest one's.
    soc_spread: float
    current_a: float
    voltage_v: float | None
    temperature_c: float | None
    remaining_ah: float
    remaining_wh: float
    # The charge between the first cell being empty and the first being full.
    capacity_ah: float
    capacity_std_ah: float
    # The weakest cell's capacity over the rated one.
    soh: float
    time_to_empty_s: float | None
    time_to_full_s: float | None
    # What the sensor reads at zero current.
    current_offset_a: float
    current_offset_std_a: float
    charge_complete: bool
    # The voltage answers current steps the wrong way round.
    current_sign_suspect: bool
    bms_soc: float | None
    cell_count: int
    cells: CellEstimates
    # SOC or capacity is not yet known to within a few points, and a key of ADVICE for it.
    learning: bool = False
    advice: str | None = None
    # The lab profile does not fit these cells, and what was learned has taken its place.
    profile_misfit: bool = False
