"""The weight that the mixture kernel (Eq. 9) gives an error, as a table."""

import math

import numpy as np

from socd.jit import compiled
from socd.model.settings import Kernel
from socd.model.tables import Floats, Record

WEIGHT_POINTS = 2048
# Keeps the weight finite and positive at zero for every shape.
SMOOTHING = 1.0


def weight_table(kernel: Kernel) -> tuple[Floats, float]:
    """Return w(d) / w(0) at even steps of d / (d + scale), which spans every d; and the scale."""
    scale = math.sqrt(max(min(kernel.beta1, kernel.beta2), SMOOTHING))
    position = np.arange(WEIGHT_POINTS) / WEIGHT_POINTS
    size = np.hypot(scale * position / (1 - position), SMOOTHING)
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
    weights = np.exp(log_weight - log_weight[0])
    return np.append(weights, weights[-1]), scale


@compiled
def weight(config: Record, error: float) -> float:
    """w(error), interpolated: a table costs a tenth of two powers and two exponentials."""
    position = WEIGHT_POINTS * abs(error) / (abs(error) + config.weight_scale)
    index = min(int(position), WEIGHT_POINTS - 1)
    low = config.weights[index]
    return float(low + (position - index) * (config.weights[index + 1] - low))
