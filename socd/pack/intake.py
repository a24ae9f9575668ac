"""Screening a sample, and holding its voltages until the current of their moment is known."""

import math

from socd.jit import compiled
from socd.model.tables import Floats, Record
from socd.pack.state import (
    BAD_CURRENT,
    BAD_TEMPERATURE,
    BAD_TIME,
    BAD_VOLTAGE,
    BMS_SOC,
    CURRENT,
    PACK_VOLTAGE,
    TEMPERATURE,
    TIME,
    TIME_BACKWARDS,
    UNKNOWN_SERIES,
)
from socd_drivers.sample import LEAP_S, MAX_TIME_S

MAX_CURRENT_C = 100.0
MIN_TEMPERATURE_C, MAX_TEMPERATURE_C = -60.0, 120.0
# A polled voltage may arrive this long after a later current.
LATE_S = 5.0
# After this many samples from the past in a row, it is the last accepted time that was wrong.
BACKWARDS_LIMIT = 10
# The pack's voltage stands in for the cells' once they have been silent for this long.
SILENT_S = 60.0


def forget_times(pack: Record, cells: Record) -> None:
    """Let the next sample come from any clock. Runs both as it is and compiled."""
    pack["time_s"] = pack["temperature_s"] = pack["cells_heard_s"] = math.nan
    pack["pack_voltage_s"] = pack["bms_soc_s"] = math.nan
    for k in range(len(cells)):
        cells[k]["pending_v"] = cells[k]["voltage_s"] = math.nan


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
def accept_current(work: Record, row: Floats) -> bool:
    """Whether the sample has a current that can be real. The next good one covers its time."""
    if abs(row[CURRENT]) > MAX_CURRENT_C * work.capacity_ah:
        work.rejected[BAD_CURRENT] += 1
        return False
    return not math.isnan(row[CURRENT])


@compiled
def _possible(model: Record, work: Record, cell_v: float) -> bool:
    possible = model.lowest_v <= cell_v <= model.highest_v
    work.rejected[BAD_VOLTAGE] += not (possible or math.isnan(cell_v))
    return bool(possible)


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
    if MIN_TEMPERATURE_C <= row[TEMPERATURE] <= MAX_TEMPERATURE_C:
        pack.temperature_c, pack.temperature_s = row[TEMPERATURE], time_s
    elif not math.isnan(row[TEMPERATURE]):
        work.rejected[BAD_TEMPERATURE] += 1
    if 0 <= row[BMS_SOC] <= 1:
        pack.bms_soc, pack.bms_soc_s = row[BMS_SOC], time_s
    for k in range(len(voltages)):
        if _possible(model, work, voltages[k]):
            cell = cells[first_cell + k]
            cell.pending_v, cell.pending_s, pack.cells_heard_s = voltages[k], time_s, time_s
            if not cell.heard:
                # Whatever it took from its neighbours or from the pack's voltage is void.
                cell.heard, cell.started = True, cell.started and not cell.borrowed
    pack_v = row[PACK_VOLTAGE]
    if math.isnan(pack_v) or _is_uncounted(model, cells, work, time_s, pack_v):
        return
    if 0 < pack_v < math.inf:
        pack.pack_voltage_v, pack.pack_voltage_s = pack_v, time_s
    _share_pack_voltage(model, pack, cells, work, time_s, pack_v / len(cells))


@compiled
def _is_uncounted(model: Record, cells: Record, work: Record, time_s: float, pack_v: float) -> bool:
    """Whether there is no telling how many cells share the pack's voltage."""
    if work.series_given or not model.highest_v < pack_v < math.inf:
        return False
    for k in range(len(cells)):
        if cells[k].heard:
            return False
    # Most BMSs send their cells a moment later, which is no fault.
    work.uncounted_s = min(work.uncounted_s, time_s)
    work.rejected[UNKNOWN_SERIES] += time_s - work.uncounted_s > SILENT_S / 10
    return True


@compiled
def _share_pack_voltage(
    model: Record, pack: Record, cells: Record, work: Record, time_s: float, mean_v: float
) -> None:
    """Give each cell the mean voltage, plus what set it apart when it last reported."""
    heard, heard_v = 0, 0.0
    for k in range(len(cells)):
        if cells[k].heard and not math.isnan(cells[k].voltage_v):
            heard, heard_v = heard + 1, heard_v + cells[k].voltage_v
    if heard and math.isnan(pack.cells_heard_s):
        pack.cells_heard_s = time_s
    if time_s - pack.cells_heard_s <= SILENT_S or not _possible(model, work, mean_v):
        return
    for k in range(len(cells)):
        cell = cells[k]
        apart_v = cell.voltage_v - heard_v / heard if heard and cell.heard else 0.0
        cell.pending_v, cell.pending_s = mean_v + apart_v, time_s
        cell.borrowed = cell.borrowed or not cell.heard
