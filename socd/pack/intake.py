"""Screening a sample, and holding its voltages until the current of their moment is known.

A reading that is possible but far from the last is believed only when another bears it out.
"""

import math

from socd.jit import compiled
from socd.model.tables import ROOM_C, Floats, Record
from socd.pack.channel import LONGEST_CREDIT_S, note_trust
from socd.pack.state import (
    BAD_CURRENT,
    BAD_TEMPERATURE,
    BAD_TIME,
    BAD_VOLTAGE,
    BMS_SOC,
    CURRENT,
    HIGHEST_V,
    LOWEST_V,
    PACK_VOLTAGE,
    TEMPERATURE,
    TIME,
    TIME_BACKWARDS,
    UNANSWERED_CURRENT,
    UNKNOWN_SERIES,
)
from socd_drivers.sample import LEAP_S, MAX_TIME_S

MAX_CURRENT_C = 100.0
# A current this far beyond twice the largest so far must move the voltage by this much per C,
# which any cell exceeds. With no voltage to ask, it must come twice in a row.
LARGE_C, LEAST_VOLTS_PER_C, LASTING_SAMPLES = 2.0, 0.004, 2
MIN_TEMPERATURE_C, MAX_TEMPERATURE_C, TEMPERATURE_LEAP_K, FIRST_LEAP_K = -60.0, 120.0, 10.0, 46.0
BMS_LEAP = 0.03
# A polled voltage may arrive this long after a later current.
LATE_S = 5.0
# After this many samples from the past in a row, it is the last accepted time that was wrong.
BACKWARDS_LIMIT = 10
# The pack's voltage stands in for the cells' once they have been silent for this long.
SILENT_S = 60.0
# The top cell belongs to the pack if it reports this share as often as any. Once it has been
# heard this often, it stays until the hourly halving of the tallies has worn that away.
PRESENT_SHARE, ESTABLISHED, HALVED_S = 0.26, 10.0, 3600.0
# By timing alone, the pack's mean may lie this far outside its lowest and highest cell.
EXTREMES_V = 0.05


def forget_times(pack: Record, cells: Record) -> None:
    """Let the next sample come from any clock. Runs both as it is and compiled."""
    pack["time_s"] = pack["temperature_s"] = pack["cells_heard_s"] = pack["counted_s"] = math.nan
    pack["pack_voltage_s"] = pack["bms_soc_s"] = pack["typical_s"] = math.nan
    pack["channel"]["pending_v"] = pack["channel"]["voltage_s"] = math.nan
    for k in range(len(cells)):
        cells[k]["channel"]["pending_v"] = cells[k]["channel"]["voltage_s"] = math.nan


_forget_times = compiled(forget_times)


@compiled
def accept_time(pack: Record, cells: Record, work: Record, row: Floats) -> bool:
    """Whether the sample's time can be used."""
    if not abs(row[TIME]) < MAX_TIME_S:
        work.rejected[BAD_TIME] += 1
        return False
    leap = row[TIME] - pack.time_s > LEAP_S
    doubted, pack.leapt = leap and not pack.leapt, leap
    if doubted:
        work.rejected[BAD_TIME] += 1
        return False
    has_current = not math.isnan(row[CURRENT])
    if row[TIME] < pack.time_s - (0.0 if has_current else LATE_S):
        pack.backwards += has_current
        if pack.backwards <= BACKWARDS_LIMIT:
            work.rejected[TIME_BACKWARDS] += 1
            return False
        _forget_times(pack, cells)
    if has_current:
        pack.backwards = 0
    return True


@compiled
def _is_borne_out(pack: Record, cells: Record, step_c: float) -> bool:
    """Whether most waiting voltages answer this step; or if none waits, whether it has lasted."""
    least_v, votes, answers = LEAST_VOLTS_PER_C * abs(step_c), 0, 0
    for k in range(pack.count):
        step_v = abs(cells[k].channel.pending_v - cells[k].channel.voltage_v)
        votes, answers = votes + (step_v >= 0), answers + (step_v >= least_v)
    if not votes:
        step_v = abs(pack.channel.pending_v - pack.channel.voltage_v)
        votes, answers = int(step_v >= 0), int(step_v >= least_v)
    return bool(2 * answers > votes if votes else pack.doubted >= LASTING_SAMPLES)


@compiled
def accept_current(pack: Record, cells: Record, work: Record, row: Floats) -> bool:
    """Whether the sample has a current that can be real. The next good one covers its time."""
    current_c = row[CURRENT] / work.capacity_ah
    if not abs(current_c) <= MAX_CURRENT_C:
        work.rejected[BAD_CURRENT] += not math.isnan(current_c)
        return False
    if abs(current_c) > LARGE_C + 2 * pack.peak_c:
        pack.doubted += 1
        if not _is_borne_out(pack, cells, current_c - pack.drive.load.current_c):
            work.rejected[UNANSWERED_CURRENT] += 1
            return False
    pack.peak_c, pack.doubted = max(pack.peak_c, abs(current_c)), 0
    return True


@compiled
def _take_temperature(pack: Record, work: Record, row: Floats) -> None:
    degrees = row[TEMPERATURE]
    if math.isnan(degrees):
        return
    leap = min(abs(degrees - pack.temperature_c), abs(degrees - pack.doubted_temperature_c))
    first = math.isnan(pack.temperature_s) and abs(degrees - ROOM_C) <= FIRST_LEAP_K
    possible = MIN_TEMPERATURE_C <= degrees <= MAX_TEMPERATURE_C
    if possible:
        pack.doubted_temperature_c = degrees
    if possible and (first or leap <= TEMPERATURE_LEAP_K):
        pack.temperature_c, pack.temperature_s = degrees, row[TIME]
    else:
        work.rejected[BAD_TEMPERATURE] += 1
        # At a start it may be the first reading that was wrong, so no voltage is used yet.
        pack.gate.agreement.agreed *= not possible or pack.gate.agreement.agreed > 1


@compiled
def _possible(model: Record, work: Record, cell_v: float) -> bool:
    possible = model.lowest_v <= cell_v <= model.highest_v
    work.rejected[BAD_VOLTAGE] += not (possible or math.isnan(cell_v))
    return bool(possible)


@compiled
def _count_cells(pack: Record, cells: Record, time_s: float) -> None:
    """Change the number of cells only on lasting evidence, either way."""
    most = 0.0
    for k in range(len(cells)):
        most = max(most, cells[k].channel.presence)
    top = 0
    for k in range(len(cells)):
        enough = min(PRESENT_SHARE * most, ESTABLISHED if k < pack.count else math.inf)
        top = k if cells[k].channel.presence > enough else top
    pack.count = top + 1 if most else pack.count
    if not time_s - pack.counted_s < HALVED_S:
        pack.counted_s = time_s
        for k in range(len(cells) * (most > 4 * ESTABLISHED)):
            cells[k].channel.presence /= 2


@compiled
def take_readings(
    model: Record,
    pack: Record,
    cells: Record,
    work: Record,
    row: Floats,
    voltages: Floats,
    first_cell: int,
) -> None:
    """Keep all that the sample holds besides its current."""
    time_s = row[TIME]
    _take_temperature(pack, work, row)
    if 0 <= row[BMS_SOC] <= 1:
        pack.bms_steady = abs(row[BMS_SOC] - pack.bms_soc) < BMS_LEAP and time_s > pack.bms_soc_s
        pack.bms_soc, pack.bms_soc_s = row[BMS_SOC], time_s
    for k in range(len(voltages)):
        channel = cells[first_cell + k].channel
        if _possible(model, work, voltages[k]):
            channel.pending_v, channel.pending_s, pack.cells_heard_s = voltages[k], time_s, time_s
            channel.heard = channel.own = True
            channel.presence += 1
        elif first_cell + k < pack.count and not math.isnan(voltages[k]):
            # A dead cell is still a cell.
            since_s = min(time_s - channel.pending_s, LONGEST_CREDIT_S)
            note_trust(channel, since_s if since_s > 0 else 0.0, False)
            channel.pending_v, channel.pending_s = math.nan, time_s
            channel.presence += channel.heard
    if len(voltages) and not work.series_given:
        _count_cells(pack, cells, time_s)
    pack_v = row[PACK_VOLTAGE]
    if math.isnan(pack_v) or _is_uncounted(model, pack, cells, work, time_s, pack_v):
        return
    if 0 < pack_v < math.inf:
        pack.pack_voltage_v, pack.pack_voltage_s = pack_v, time_s
    _share_pack_voltage(model, pack, cells, work, row, pack_v / pack.count)


@compiled
def _is_uncounted(
    model: Record, pack: Record, cells: Record, work: Record, time_s: float, pack_v: float
) -> bool:
    """Whether there is no telling how many cells share the pack's voltage."""
    if work.series_given or not model.highest_v < pack_v < math.inf:
        return False
    for k in range(pack.count):
        if cells[k].channel.heard:
            return False
    # Most BMSs send their cells a moment later, which is no fault.
    work.uncounted_s = min(work.uncounted_s, time_s)
    work.rejected[UNKNOWN_SERIES] += time_s - work.uncounted_s > SILENT_S / 10
    return True


@compiled
def _share_pack_voltage(
    model: Record, pack: Record, cells: Record, work: Record, row: Floats, mean_v: float
) -> None:
    """Let the mean cell's voltage wait, and the extremes stand for the first and the last cell."""
    time_s, count = row[TIME], pack.count
    if math.isnan(pack.cells_heard_s) and cells[0].channel.own:
        pack.cells_heard_s = time_s
    if time_s - pack.cells_heard_s <= SILENT_S:
        # It is of use only to bear out a large current.
        if model.lowest_v <= mean_v <= model.highest_v:
            pack.channel.pending_v, pack.channel.pending_s = mean_v, time_s
        return
    if not _possible(model, work, mean_v):
        return
    pack.channel.pending_v, pack.channel.pending_s = mean_v, time_s
    low_v, high_v = row[LOWEST_V], row[HIGHEST_V]
    ordered = model.lowest_v <= low_v <= high_v <= model.highest_v
    if count > 1 and ordered and low_v - EXTREMES_V <= mean_v <= high_v + EXTREMES_V:
        for k in range(count):
            channel = cells[k].channel
            channel.pending_v = low_v if k == 0 else high_v if k == count - 1 else mean_v
            channel.pending_s, channel.heard, channel.own = time_s, True, False
