"""Whether one source of voltages can be relied on."""

import math

from socd.jit import compiled
from socd.model.tables import Record

# A voltage is stuck once the cell has moved this far, beyond the sensor's step, without it.
STUCK_V = 0.003
COARSEST_STEP_V = 0.03
# A slow BMS repeats its last reading for a while.
STILL_S = 10.0
REAL_CURRENT_C, HELD_SHARE = 0.1, 0.95
SUSPECT_S = 600.0
# A channel that reports rarely gains or loses no more than this by one reading.
LONGEST_CREDIT_S = 60.0


@compiled
def since_last_s(channel: Record) -> float:
    """The time that the waiting reading stands for."""
    since_s = channel.pending_s - channel.voltage_s
    return float(min(since_s, LONGEST_CREDIT_S)) if since_s > 0 else 0.0


@compiled
def note_trust(channel: Record, dt_s: float, trusted: bool) -> None:
    """Flag a channel whose readings are mostly bad for long, until they have been good as long."""
    channel.agreed_s += dt_s * trusted
    distrust_s = channel.distrust_s + (-dt_s if trusted else dt_s)
    channel.distrust_s = min(max(distrust_s, 0.0), 2 * SUSPECT_S)
    channel.suspect = distrust_s >= SUSPECT_S or (channel.suspect and distrust_s > 0)


@compiled
def is_stuck(channel: Record, current_c: float, quick_v: float, slope_v: float) -> bool:
    """Whether the waiting reading stands still, though the cell's voltage must have moved.

    `quick_v` is the cell's response to a step of 1 C.
    """
    change, dt_s = abs(channel.pending_v - channel.voltage_v), since_last_s(channel)
    if change != 0:
        channel.moved_v, channel.still_s, channel.stuck, channel.still_c = (
            0.0,
            0.0,
            False,
            current_c,
        )
        # The step may grow again, or one odd value would pass for it for ever.
        grown = min(1.05 * channel.resolution_v + 1e-5, COARSEST_STEP_V)
        channel.resolution_v = change if change < grown else grown
        return False
    channel.still_s += dt_s
    # Only what is beyond doubt: half the quick response, and charge that is no offset.
    channel.moved_v += slope_v * current_c * dt_s / 3600 * (abs(current_c) > REAL_CURRENT_C)
    unanswered_v = channel.moved_v + quick_v * (current_c - channel.still_c) / 2
    channel.stuck |= abs(unanswered_v) > STUCK_V + channel.resolution_v
    # A charger holds the voltage still while its current falls.
    return bool(channel.stuck and not 0 <= current_c < HELD_SHARE * channel.still_c)


@compiled
def step_variance(channel: Record) -> float:
    """The error of rounding, which no averaging removes while the reading stands still."""
    return float(channel.resolution_v**2 / 12 * (channel.still_s > 0))


@compiled
def consume(channel: Record) -> None:
    """Make the waiting reading the last one."""
    channel.voltage_v, channel.voltage_s = channel.pending_v, channel.pending_s
    channel.pending_v = math.nan
