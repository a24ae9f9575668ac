"""Battery readings from CAN, serial links and log files."""

from socd_drivers.errors import InputError
from socd_drivers.sample import Sample

__all__ = ["InputError", "Sample"]
