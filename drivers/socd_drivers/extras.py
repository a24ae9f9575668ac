"""Optional dependencies."""

import sys
from importlib.util import find_spec

from socd_drivers.errors import InputError


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Say what to install if `module` is missing."""
    if find_spec(module) is None:
        raise InputError(
            f"{purpose} needs the '{extra}' extra: "
            f"run {sys.executable} -m pip install '.[{extra}]' in socd's checkout"
        )
