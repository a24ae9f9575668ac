"""Telling a wrong filter from a wrong reading. The robust update alone rejects both."""

import math

import numpy as np

from socd.jit import compiled
from socd.model.tables import Record

# A reading beyond this many deviations of its prediction disagrees.
DISAGREES = 4.0
# So many disagreeing readings in a row, each like the last, are no spikes.
STEADY = 5
JITTER_RATE = 0.01
MIN_JITTER_V, MAX_JITTER_V = 1e-4, 0.06
# A sensor this noisy agrees with anything, and is not used.
NOISY_V = 0.045

AGREEMENT = np.dtype(
    [
        ("innovation_v", "f8"),
        # The median step of the innovation, which is about the sensor's own noise.
        ("jitter_v", "f8"),
        # Readings that agreed since the filter was last opened, and those in a row that do not.
        ("agreed", "i8"),
        ("run", "i8"),
        # The disagreement began with a jump.
        ("sudden", "?"),
    ],
    align=True,
)


@compiled
def judge(record: Record, innovation_v: float, prior_variance: float, variance: float) -> bool:
    """Whether the reading agrees. Otherwise `run` tells for how long its like have not."""
    step_v = abs(innovation_v - record.innovation_v)
    jitter_v = record.jitter_v * (1 + JITTER_RATE if step_v > record.jitter_v else 1 - JITTER_RATE)
    record.jitter_v = min(max(jitter_v, MIN_JITTER_V), MAX_JITTER_V)
    record.innovation_v = innovation_v
    limit_v = DISAGREES * math.sqrt(prior_variance + variance)
    if abs(innovation_v) <= limit_v:
        record.agreed, record.run = record.agreed + 1, 0
        return True
    if record.run == 0:
        record.sudden = step_v > 2 * limit_v
    alike = step_v <= 2 * math.sqrt(variance) + 0.1 * abs(innovation_v)
    record.run = record.run + 1 if alike else 1
    return False
