"""Empty and full as an owner gives them: the rest voltages of one cell."""

import math

import numpy as np

from socd.filters.bank.belief import LEAST_SPAN
from socd.filters.bank.full import KNEE_V
from socd.filters.bank.voltage import KNEE_SOC
from socd.model.tables import OCV_SOC, ROOM_ROW, Record
from socd.pack.learned import Learned
from socd_drivers.errors import InputError

# Empty lies below this SOC of the profile, and full above. On a flat curve the voltage marks no
# place above its lower slope, until the knee.
MIDDLE_SOC, FLAT_EMPTY_SOC = 0.5, 0.25
# Cells are cut off under load, so an empty voltage may lie this far under the profile's curve.
BELOW_V, ABOVE_V = 0.6, 0.25


def check_ends(model: Record, full_v: float | None, empty_v: float | None) -> None:
    """Raise InputError for a voltage that marks no SOC of this cell."""

    def curve_v(soc: float) -> float:
        return float(np.interp(soc, OCV_SOC, model["ocv_v"][ROOM_ROW]))

    least_full_v = curve_v(KNEE_SOC) + KNEE_V if model["flat"] else curve_v(MIDDLE_SOC + 0.1)
    most_empty_v = curve_v(FLAT_EMPTY_SOC if model["flat"] else MIDDLE_SOC - 0.1)
    for name, volts, low_v, high_v in (
        ("full_v", full_v, least_full_v, curve_v(1.0) + ABOVE_V),
        ("empty_v", empty_v, curve_v(0.0) - BELOW_V, most_empty_v),
    ):
        if volts is not None and not round(low_v, 2) <= volts <= round(high_v, 2):
            raise InputError(
                f"{name} is {volts}, and must be one cell's voltage, "
                f"from {low_v:.2f} to {high_v:.2f} for this chemistry"
            )


def ends_of(model: Record, config: Record, bank: Record, learned: Learned) -> tuple[float, float]:
    """Empty, and the way from there to full, on the profile's scale; as `believe` finds them."""
    empty, full = learned.own_ends
    if not math.isnan(config["empty_v"]):
        empty = learned.soc_at(config["empty_v"], -1.0)
    full_v = bank["top_v"] if math.isnan(config["full_v"]) else config["full_v"]
    if not model["flat"]:
        usual_v = np.interp(1.0, OCV_SOC, model["ocv_v"][ROOM_ROW])
        usual_v += model["hysteresis_v"][ROOM_ROW, -1]
        full = learned.soc_at(usual_v if math.isnan(full_v) else full_v, 1.0)
    return empty, max(full - empty, LEAST_SPAN)
