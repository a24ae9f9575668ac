"""One filter's design and kernel, as compiled code reads them."""

import math

import numpy as np

from socd.engine.catalogue import DESIGNS, PAPER_FILTERS, Kernel
from socd.jit import compiled
from socd.jit.records import Floats, Record, array

WEIGHT_POINTS = 2048
MAX_ITERATIONS = 20
# The paper's kernels are thousands of times narrower than socd's.
TOLERANCE, PAPER_TOLERANCE = 1e-3, 1e-7


class Method(Record):
    points: int
    criterion: int
    square_root: bool
    kernel: Kernel
    # w(d) / w(0), at even steps of d / (d + scale), which spans every d.
    weights: Floats = array(WEIGHT_POINTS + 1)
    weight_scale: float
    # The iteration stops at a smaller change, in standard deviations of the prior.
    tolerance: float


def choose_method(method: Method, name: str, kernel: Kernel) -> None:
    """Make it the filter of this name."""
    method.points, method.criterion, method.square_root, _ = DESIGNS[name]
    method.tolerance = PAPER_TOLERANCE if name in PAPER_FILTERS else TOLERANCE
    method.kernel = kernel
    method.weight_scale = math.sqrt(max(min(kernel.beta1, kernel.beta2), 1))
    position = np.arange(WEIGHT_POINTS) / WEIGHT_POINTS
    # Smoothed, so that the weight is finite and positive at zero for every shape.
    size = np.hypot(method.weight_scale * position / (1 - position), 1)
    # In logarithms, or a narrow kernel would underflow everywhere.
    log_weight = np.full(WEIGHT_POINTS, -np.inf)
    for share, alpha, beta in (
        (kernel.eta, kernel.alpha1, kernel.beta1),
        (1 - kernel.eta, kernel.alpha2, kernel.beta2),
    ):
        if share > 0:
            height = math.log(share * alpha**2 / 2) - math.lgamma(1 / alpha)
            height -= (alpha + 1) * math.log(beta)
            term = height - (size / beta) ** alpha + (alpha - 2) * np.log(size)
            log_weight = np.logaddexp(log_weight, term)
    method.weights = np.exp(np.append(log_weight, log_weight[-1]) - log_weight[0])


@compiled
def weight(method: Method, error: float) -> float:
    """The weight that Eq. 9 gives an error. A table costs a tenth of the powers it stands for."""
    position = WEIGHT_POINTS * abs(error) / (abs(error) + method.weight_scale)
    index = min(int(position), WEIGHT_POINTS - 1)
    low = method.weights[index]
    return float(low + (position - index) * (method.weights[index + 1] - low))
