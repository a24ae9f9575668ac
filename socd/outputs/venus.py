"""An estimate in the shape that dbus-mqtt-battery takes, which other controllers can read too."""

from typing import Any

from socd.outputs.figures import figures
from socd.outputs.status import PackStatus
from socd.pack.estimate import Estimate

LEAF = "venus"
# Its readers give up after 60 s of silence.
LONGEST_INTERVAL_S = 10.0
# A guess from one voltage is this unsure, and the topic has no place to say so.
GUESS_STD = 0.45


def message(status: PackStatus, estimate: Estimate) -> dict[str, Any] | None:
    """None for a guess, and without a voltage, which the driver needs.

    There must never be an `Info`: with it, Venus OS takes the sender for a BMS that sets limits.
    """
    if estimate.voltage_v is None or estimate.soc_std >= GUESS_STD:
        return None
    values = figures(status, estimate)

    def known(**fields: tuple[str, int]) -> dict[str, float]:
        present = ((key, values[field], decimals) for key, (field, decimals) in fields.items())
        return {key: round(value, n) for key, value, n in present if value is not None}

    return {
        "Dc": known(
            Power=("power_w", 1),
            Voltage=("voltage_v", 2),
            Current=("current_a", 2),
            Temperature=("temperature_c", 1),
        ),
        "Soc": round(100 * estimate.soc, 1),
        **known(
            InstalledCapacity=("capacity_ah", 2),
            Capacity=("remaining_ah", 2),
            TimeToGo=("time_to_empty_s", 0),
        ),
    }
