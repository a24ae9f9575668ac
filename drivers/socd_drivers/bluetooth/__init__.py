"""A BMS over Bluetooth LE, through aiobmsble. Only `radio` imports the extra."""

import sys

from socd_drivers.errors import InputError
from socd_drivers.extras import require_extra


def require_bluetooth() -> None:
    """Say what stands in the way of importing `radio`."""
    major, minor = sys.version_info[:2]
    if (major, minor) < (3, 12):
        raise InputError(
            "Bluetooth needs Python 3.12 or later, as aiobmsble does, and this is "
            f"{major}.{minor}: install the bluetooth extra on a newer Python such as Debian 13's, "
            "run socd's container, or have batmon or ESPHome publish the BMS and use --from-mqtt"
        )
    require_extra("aiobmsble", "bluetooth", "Bluetooth")
