"""Which estimator a filter's name stands for."""

from typing import Any

from socd.engine.catalogue import DESIGNS, FILTERS
from socd.model.profile import CellProfile
from socd.pack.base import Estimator
from socd.pack.estimator import PackEstimator
from socd_drivers.errors import InputError


def new_estimator(
    profile: CellProfile,
    *,
    filter: str,
    full_v: float | None = None,
    empty_v: float | None = None,
    **arguments: Any,
) -> Estimator:
    """Takes PackEstimator's arguments, with any filter."""
    if filter not in DESIGNS:
        raise InputError(f"no filter '{filter}': choose from {', '.join(DESIGNS)}")
    if filter in FILTERS:
        return PackEstimator(profile, filter=filter, full_v=full_v, empty_v=empty_v, **arguments)
    if full_v or empty_v:
        raise InputError(
            f"{filter} keeps the profile's full and empty: leave out full_v (--full-v) and "
            "empty_v (--empty-v), or choose another filter"
        )
    from socd.paper.estimator import PaperEstimator

    return PaperEstimator(profile, filter=filter, **arguments)


def learner(estimator: Estimator) -> PackEstimator:
    """The same estimator, for a job that needs what it has learned."""
    if not isinstance(estimator, PackEstimator):
        raise InputError("the paper's filters learn nothing of the battery: choose another filter")
    return estimator
