"""The units that DBC files give their signals."""

from socd_drivers.errors import InputError

_VOLTS = {"V": (1.0, 0.0), "mV": (1e-3, 0.0)}
# By quantity and unit: the factor and the shift that lead to socd's unit.
_UNITS = {
    "current": {"A": (1.0, 0.0), "mA": (1e-3, 0.0)},
    "cells": _VOLTS,
    "lowest_cell": _VOLTS,
    "highest_cell": _VOLTS,
    "pack_voltage": _VOLTS,
    "temperature": {"degC": (1.0, 0.0), "K": (1.0, -273.15), "degF": (5 / 9, -160 / 9)},
    "bms_soc": {"%": (0.01, 0.0), "ratio": (1.0, 0.0)},
    "time": {"s": (1.0, 0.0), "ms": (1e-3, 0.0), "us": (1e-6, 0.0)},
}
_SPELLINGS = {
    "v": ("volt", "volts", "vdc"),
    "a": ("amp", "amps", "ampere", "amperes"),
    "degc": ("c", "°c", "ºc", "℃", "celsius", "degreesc"),
    "degf": ("f", "°f"),
    "%": ("percent", "pct"),
    "s": ("sec", "seconds"),
}


def conversion(quantity: str, unit: str | None, signal: str) -> tuple[float, float]:
    given = "".join((unit or "").lower().strip("[]").split())
    for known, found in _UNITS[quantity].items():
        if given in (known.lower(), *_SPELLINGS.get(known.lower(), ())):
            return found
    has = f"has the unknown unit '{unit}'" if unit else "has no unit"
    known = ", ".join(_UNITS[quantity])
    raise InputError(f"{signal} {has}: set unit to one of {known}, and scale if its steps differ")
