"""A waiting voltage meets its current: when it was read, whether it is stuck, and the sign."""

import math

from socd.cell.model import Model
from socd.jit import compiled
from socd.screen.channel import Channel, consume, is_stuck, note_trust, since_last_s
from socd.screen.sample import Cells
from socd.screen.state import STUCK_VOLTAGE, Screen


@compiled
def earliness(screen: Screen, cells: Cells, dt_s: float) -> float:
    """When the waiting voltages were read: 0 with this current, and 1 with the last."""
    total_s = count = 0.0
    for k in range(screen.cell_count):
        if not math.isnan(cells[k].channel.pending_v):
            total_s, count = total_s + screen.time_s - cells[k].channel.pending_s, count + 1
    before_s = total_s / count if count else screen.time_s - screen.channel.pending_s
    return min(before_s / dt_s, 1.0) if dt_s > 0 and before_s > 0 else 0.0


@compiled
def is_usable(
    model: Model, screen: Screen, channel: Channel, current_c: float, quick_v: float, slope_v: float
) -> bool:
    """Whether a reading waits, and is not stuck. One that is stuck is consumed."""
    settings = model.settings
    if math.isnan(channel.pending_v):
        return False
    if not is_stuck(settings, channel, current_c, quick_v, slope_v):
        return True
    if channel.still_s > settings.repeat_s:
        screen.rejected[STUCK_VOLTAGE] += 1
        note_trust(settings, channel, since_last_s(settings, channel), False)
    consume(channel)
    return False


@compiled
def note_typical(model: Model, screen: Screen, voltage_v: float, current_c: float) -> float:
    """Keep the typical cell's voltage, and return the time since the last.

    More charging current must raise it, so this also keeps a vote on the current's sign.
    """
    step_c, step_v = current_c - screen.typical_c, voltage_v - screen.typical_v
    since_s, settings = screen.time_s - screen.typical_s, model.settings
    if abs(step_c) > settings.moving_c and abs(step_v) > 0 and since_s < settings.repeat_s:
        vote = math.copysign(1.0, step_c * step_v)
        screen.sign_vote += settings.sign_rate * (vote - screen.sign_vote)
    screen.typical_v, screen.typical_s, screen.typical_c = voltage_v, screen.time_s, current_c
    return since_s
