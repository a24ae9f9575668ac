"""The robust measurement update (Eqs. 24-38), which all three kinds of filter share."""

import math

import numpy as np

from socd.filters.criteria import solve_gain
from socd.filters.factor import correct
from socd.filters.printed import printed_gain
from socd.jit import compiled
from socd.model.tables import Floats, Record

# Below this share of a Kalman step, a reading changes nothing.
IGNORED = 1e-6


def scratch_for(size: int) -> np.dtype[np.void]:
    """Working space for a filter of this many states."""
    vectors = [(name, "f8", (size,)) for name in ("jacobian", "loading", "spare")]
    return np.dtype([*vectors, ("matrix", "f8", (size, size)), ("singular", "i8")])


@compiled
def update(
    config: Record,
    x: Floats,
    root: Floats,
    scratch: Record,
    innovation: float,
    prior_variance: float,
    variance: float,
    repeats: float,
    printed: Record | None,
) -> float:
    """Use a reading whose loading `project` has filled. Returns its share of a Kalman step.

    Close readings share their errors, so each counts as one of so many `repeats`. The criterion
    still judges it by its own `variance`.
    """
    noise = math.sqrt(variance)
    norm = math.sqrt(prior_variance) / noise
    if printed is None:
        gain = solve_gain(config, len(x), norm, innovation / noise)
    else:
        gain = printed_gain(config, printed[0], norm, innovation / noise)
        scratch.singular += math.isnan(gain)
    trust = gain * (1 + norm**2) / norm
    if not trust > IGNORED:
        return 0.0
    total = prior_variance + variance * repeats
    # Any gain takes this share of what the Kalman gain would from the variance (Joseph's form).
    useful = max(trust * (2 - trust), IGNORED)
    equal = max(total / useful - prior_variance, variance)
    correct(x, root, scratch.loading, trust * innovation / total, equal, scratch.spare)
    return float(min(trust, 1.0))
