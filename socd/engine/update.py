"""The robust measurement update (Eqs. 24-38)."""

import math

from socd.engine.catalogue import Criterion
from socd.engine.criteria import solve_gain
from socd.engine.factor import Scratch, correct
from socd.engine.method import Method
from socd.engine.printed import printed_gain
from socd.jit import compiled
from socd.jit.records import Floats

# Below this share of a Kalman step, a reading changes nothing.
IGNORED = 1e-6


@compiled
def update(
    method: Method,
    x: Floats,
    root: Floats,
    scratch: Scratch,
    innovation: float,
    prior_variance: float,
    variance: float,
    repeats: float,
) -> float:
    """Use a reading whose loading `project` has filled. Returns its share of a Kalman step.

    Close readings share their errors, so each counts as one of so many `repeats`. The criterion
    still judges it by its own `variance`.
    """
    noise = math.sqrt(variance)
    norm = math.sqrt(prior_variance) / noise
    if method.criterion == Criterion.PRINTED_ENTROPY:
        gain = printed_gain(method, scratch.printed, norm, innovation / noise)
    else:
        gain = solve_gain(method, len(x), norm, innovation / noise)
    trust = gain * (1 + norm**2) / norm
    if not trust > IGNORED:
        return 0.0
    total = prior_variance + variance * repeats
    # Any gain takes this share of what the Kalman gain would from the variance (Joseph's form).
    useful = max(trust * (2 - trust), IGNORED)
    equal = max(total / useful - prior_variance, variance)
    correct(x, root, scratch, trust * innovation / total, equal)
    return min(trust, 1.0)
