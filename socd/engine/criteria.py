"""The gain of the measurement update under each criterion (Eqs. 24-38).

Any square root may whiten the errors. Take the one whose first axis is the direction that the
reading sees. Only two errors then differ from zero: -t for the prior and v - a t for the
measurement, where t is the step along that axis, v the whitened innovation and a the length of
the loading. The gain is t / v.
"""

import math

from socd.engine.catalogue import Criterion
from socd.engine.method import MAX_ITERATIONS, Method, weight
from socd.jit import compiled

# Beyond this many deviations of the innovation, the Kalman solution is no place to start.
PLAUSIBLE = 5.0
UNDERFLOW = 1e-200


@compiled
def entropy_map(method: Method, size: int, norm: float, prior: float, measured: float) -> float:
    """One pass of Eq. 38, with Omega from Eq. 29 over the errors and their mirror images."""
    same, opposite = weight(method, prior - measured), weight(method, prior + measured)
    shared, cross = same + opposite, opposite - same
    zeros = 2 * (size - 1)
    on_prior = shared + 2 * weight(method, 2 * prior) + zeros * weight(method, prior)
    on_measured = shared + 2 * weight(method, 2 * measured) + zeros * weight(method, measured)
    total = on_prior + 2 * norm * cross + norm**2 * on_measured
    return (cross + norm * on_measured) / total if total > UNDERFLOW else 0.0


@compiled
def correntropy_map(method: Method, norm: float, prior: float, measured: float) -> float:
    """One pass of the maximum-correntropy fixed point, which weighs each error alone."""
    on_prior, on_measured = weight(method, prior), weight(method, measured)
    total = on_prior + norm**2 * on_measured
    return norm * on_measured / total if total > UNDERFLOW else 0.0


@compiled
def solve_gain(method: Method, size: int, norm: float, innovation: float) -> float:
    """Iterate the criterion's map to its fixed point, for a filter of `size` states."""
    gain = norm / (1 + norm**2)
    if method.criterion == Criterion.SQUARES:
        return gain
    # Start from the Kalman solution, or a wide prior would reject its first good sample. But
    # from there a wild sample could have the prior rejected in its place.
    if abs(innovation) > PLAUSIBLE * math.sqrt(1 + norm**2):
        gain = 0.0
    for _ in range(MAX_ITERATIONS):
        before, step = gain, gain * innovation
        if method.criterion == Criterion.ENTROPY:
            gain = entropy_map(method, size, norm, -step, innovation - norm * step)
        else:
            gain = correntropy_map(method, norm, -step, innovation - norm * step)
        if abs((gain - before) * innovation) < method.tolerance:
            break
    return gain
