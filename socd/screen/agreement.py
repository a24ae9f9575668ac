"""Telling a wrong filter from a wrong reading. The robust update alone rejects both."""

import math

from socd.jit import compiled
from socd.jit.records import Record
from socd.settings import Settings


class Agreement(Record):
    innovation_v: float
    # The median step of the innovation, which is about the sensor's own noise.
    jitter_v: float
    # Readings that agreed since the filter was last opened, and those in a row that do not.
    agreed: int
    disagreed: int
    # The disagreement began with a jump.
    sudden: bool


@compiled
def judge(
    settings: Settings, record: Agreement, innovation_v: float, prior_variance: float, noise: float
) -> float:
    """Count a reading as agreeing or not. Returns its variance, with the sensor's own noise."""
    jitter_v = record.jitter_v or settings.first_jitter_v
    step_v, variance = abs(innovation_v - record.innovation_v), noise + jitter_v**2
    record.jitter_v = jitter_v * (1 + math.copysign(settings.jitter_rate, step_v - jitter_v))
    record.innovation_v = innovation_v
    limit_v = settings.disagreement_stds * math.sqrt(prior_variance + variance)
    if abs(innovation_v) <= limit_v:
        record.agreed, record.disagreed = record.agreed + 1, 0
        return variance
    if record.disagreed == 0:
        record.sudden = step_v > 2 * limit_v
    alike = step_v <= 2 * math.sqrt(variance) + settings.alike_share * abs(innovation_v)
    record.disagreed = record.disagreed + 1 if alike else 1
    return variance
