"""Whether one source of voltages can be relied on."""

import math

from socd.jit import compiled
from socd.jit.records import Record
from socd.settings import Settings


class Channel(Record):
    # The reading that waits for the next current, and the one before.
    pending_v: float = math.nan
    pending_s: float = math.nan
    voltage_v: float = math.nan
    voltage_s: float = math.nan
    # Its last step, and since then: the time, the current then, the curve's rise.
    step_v: float
    still_s: float
    still_c: float
    moved_v: float
    stuck: bool
    # How long it has agreed since the last gap, and how long it has been mostly bad.
    agreed_s: float
    distrust_s: float
    suspect: bool
    # Its readings of late, by which the cells are counted.
    presence: float
    # It has had a reading; its last one was the cell's own, and no share of the pack's.
    reported: bool
    own: bool


@compiled
def since_last_s(settings: Settings, channel: Channel) -> float:
    """The time that the waiting reading stands for."""
    since_s = channel.pending_s - channel.voltage_s
    return min(since_s, settings.fresh_s) if since_s > 0 else 0.0


@compiled
def note_trust(settings: Settings, channel: Channel, dt_s: float, trusted: bool) -> None:
    """Flag a channel whose readings are mostly bad for long, until they have been good as long."""
    channel.agreed_s += dt_s * trusted
    distrust_s = channel.distrust_s + (-dt_s if trusted else dt_s)
    channel.distrust_s = min(max(distrust_s, 0.0), 2 * settings.patience_s)
    channel.suspect = distrust_s >= settings.patience_s or (channel.suspect and distrust_s > 0)


@compiled
def is_stuck(
    settings: Settings, channel: Channel, current_c: float, quick_v: float, slope_v: float
) -> bool:
    """Whether the waiting reading stands still, though the cell's voltage must have moved.

    `quick_v` is the cell's response to a step of 1 C.
    """
    change, dt_s = abs(channel.pending_v - channel.voltage_v), since_last_s(settings, channel)
    if change != 0:
        channel.moved_v = channel.still_s = 0.0
        channel.stuck, channel.still_c = False, current_c
        channel.step_v = change if change < settings.coarsest_step_v else settings.coarsest_step_v
        return False
    channel.still_s += dt_s
    # Only what is beyond doubt: half the quick response, and charge that is no offset.
    if abs(current_c) > settings.real_current_c:
        channel.moved_v += slope_v * current_c * dt_s / 3600
    unanswered_v = channel.moved_v + quick_v * (current_c - channel.still_c) / 2
    channel.stuck |= abs(unanswered_v) > settings.stuck_v + channel.step_v
    # A charger holds the voltage still while its current falls.
    return channel.stuck and not 0 <= current_c < settings.held_share * channel.still_c


@compiled
def consume(channel: Channel) -> None:
    """Make the waiting reading, if there is one, the last."""
    if not math.isnan(channel.pending_v):
        channel.voltage_v, channel.voltage_s = channel.pending_v, channel.pending_s
        channel.pending_v = math.nan
