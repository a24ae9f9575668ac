"""Battery readings from CAN, serial links and logs. The public API is what `__all__` lists."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from socd_drivers.errors import InputError
from socd_drivers.sample import Sample

if TYPE_CHECKING:
    from socd_drivers.logs import Log, LogOptions, read_log

__all__ = ["InputError", "Log", "LogOptions", "Sample", "read_log"]


def __getattr__(name: str) -> Any:
    # The log reader is imported on first use, so that the command starts without NumPy.
    if name not in __all__:
        raise AttributeError(f"module 'socd_drivers' has no attribute {name!r}")
    return getattr(import_module("socd_drivers.logs"), name)
