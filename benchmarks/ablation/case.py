"""A case of the ablation, and how it gets its estimator."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from socd.jit.records import Floats
from socd.model.profile import CellProfile, load_profile
from socd.pack.estimator import PackEstimator

# Each is an error, in points or in percent, so that less is better.
Figures = dict[str, float]
OUT_OF_BAND = "out of band"

# What the variant that is being scored does to every profile.
alteration: ContextVar[Callable[[CellProfile], CellProfile]] = ContextVar("alteration")
_shipped = cache(load_profile)


class Case(NamedTuple):
    suite: str
    name: str
    score: Callable[[], Figures]
    # It is in the quick, fixed sample, as well as in the full set.
    sampled: bool


def altered(cell: str) -> CellProfile:
    return alteration.get(lambda same: same)(_shipped(cell))


def estimator(cell: str, **options: Any) -> PackEstimator:
    return PackEstimator(altered(cell), **options)


def soc_figures(soc: Floats, soc_std: Floats, truth: Floats) -> Figures:
    """A row without an estimate is scored on the last one."""
    rows = np.maximum.accumulate(np.arange(len(soc)) * np.isfinite(soc))
    error = np.nan_to_num(soc[rows] - truth, nan=0.5)
    return {
        "RMSE": 100 * float(np.sqrt(np.mean(error**2))),
        "deviation": 100 * float(np.nanmedian(soc_std)),
        OUT_OF_BAND: 100 * float(np.mean(~(np.abs(error) <= 2 * soc_std[rows]))),
    }
