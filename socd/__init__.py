"""State-of-charge estimation for battery packs. The public API is what `__all__` lists."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from socd.model.profile import CellProfile, load_profile
    from socd.pack.estimate import CellEstimates, Estimate
    from socd.pack.estimator import PackEstimator
    from socd.paper.estimator import PaperEstimator

__all__ = [
    "CellEstimates",
    "CellProfile",
    "Estimate",
    "PackEstimator",
    "PaperEstimator",
    "load_profile",
]

# Imported on first use, so that the command starts without NumPy.
_HOMES = {
    "CellEstimates": "pack.estimate",
    "CellProfile": "model.profile",
    "Estimate": "pack.estimate",
    "PackEstimator": "pack.estimator",
    "PaperEstimator": "paper.estimator",
    "load_profile": "model.profile",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'socd' has no attribute {name!r}")
    return getattr(import_module(f"socd.{_HOMES[name]}"), name)
