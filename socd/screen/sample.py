"""Screening a sample, and holding its voltages until the current of their moment is known.

A reading that is possible but far from the last is believed only when another bears it out.
"""

import math
from typing import TypeAlias

from socd.cell.model import Model
from socd.jit import compiled
from socd.jit.records import Floats, Records
from socd.screen import state as why
from socd.screen.channel import note_trust
from socd.screen.limits import COLDEST_C, HOTTEST_C, MOST_CURRENT_C, is_possible_v
from socd.screen.state import Reading, Screen, ScreenedCell
from socd_drivers.sample import LEAP_S, MAX_TIME_S

Cells: TypeAlias = Records[ScreenedCell]


@compiled
def forget_times(screen: Screen, cells: Cells) -> None:
    """Let the next sample come from any clock."""
    screen.time_s = screen.temperature_s = screen.pack_voltage_s = screen.bms_soc_s = math.nan
    screen.cells_read_s = screen.cells_counted_s = screen.typical_s = math.nan
    screen.channel.pending_v = screen.channel.voltage_s = math.nan
    for k in range(len(cells)):
        cells[k].channel.pending_v = cells[k].channel.voltage_s = math.nan


@compiled
def accept_time(model: Model, screen: Screen, cells: Cells, reading: Reading) -> bool:
    """Whether the sample's time can be used."""
    possible, doubted = abs(reading.time_s) < MAX_TIME_S, False
    if possible:
        leap = reading.time_s - screen.time_s > LEAP_S
        doubted, screen.leapt = leap and not screen.leapt, leap
    if doubted or not possible:
        screen.rejected[why.BAD_TIME] += 1
        return False
    has_current = not math.isnan(reading.current_a)
    if reading.time_s < screen.time_s - (0.0 if has_current else model.settings.repeat_s):
        screen.backwards += has_current
        if screen.backwards <= model.settings.lasting_readings:
            screen.rejected[why.TIME_BACKWARDS] += 1
            return False
        forget_times(screen, cells)
    if has_current:
        screen.backwards = 0
    return True


@compiled
def _is_borne_out(screen: Screen, cells: Cells, least_v: float) -> bool:
    """Whether most waiting voltages have moved so far; or if none waits, whether it has lasted."""
    votes = answers = 0
    for k in range(screen.cell_count):
        step_v = abs(cells[k].channel.pending_v - cells[k].channel.voltage_v)
        votes, answers = votes + (step_v >= 0), answers + (step_v >= least_v)
    if not votes:
        step_v = abs(screen.channel.pending_v - screen.channel.voltage_v)
        votes, answers = int(step_v >= 0), int(step_v >= least_v)
    return 2 * answers > votes if votes else screen.doubted > 1


@compiled
def accept_current(model: Model, screen: Screen, cells: Cells, reading: Reading) -> bool:
    """Whether the sample has a current that can be real. The next good one covers its time."""
    current_c = reading.current_a / model.basis_ah
    if not abs(current_c) <= MOST_CURRENT_C:
        screen.rejected[why.BAD_CURRENT] += not math.isnan(current_c)
        return False
    if abs(current_c) > model.settings.large_current_c + 2 * screen.peak_c:
        screen.doubted += 1
        least_v = model.settings.least_volts_per_c * abs(current_c - screen.current_c)
        if not _is_borne_out(screen, cells, least_v):
            screen.rejected[why.UNANSWERED_CURRENT] += 1
            return False
    screen.current_c, screen.doubted = current_c, 0
    screen.peak_c = max(screen.peak_c, abs(current_c))
    return True


@compiled
def _take_temperature(model: Model, screen: Screen, reading: Reading) -> None:
    degrees, settings = reading.temperature_c, model.settings
    leap = min(abs(degrees - screen.temperature_c), abs(degrees - screen.doubted_temperature_c))
    first = math.isnan(screen.temperature_s)
    if COLDEST_C <= degrees <= HOTTEST_C:
        screen.doubted_temperature_c = degrees
        if leap <= (settings.first_temperature_k if first else settings.temperature_leap_k):
            screen.temperature_c, screen.temperature_s = degrees, reading.time_s
            return
        # At a start it may be the first reading that was wrong, so no voltage is used yet.
        screen.gate.agreement.agreed *= screen.gate.agreement.agreed > 1
    screen.rejected[why.BAD_TEMPERATURE] += not math.isnan(degrees)


@compiled
def _count_cells(model: Model, screen: Screen, cells: Cells, time_s: float) -> None:
    """Change the number of cells only on lasting evidence, either way."""
    most, top, settings = 0.0, 0, model.settings
    for k in range(len(cells)):
        most = max(most, cells[k].channel.presence)
    for k in range(len(cells)):
        established = settings.lasting_readings if k < screen.cell_count else math.inf
        if cells[k].channel.presence > min(settings.present_share * most, established):
            top = k
    screen.cell_count = top + 1 if most else screen.cell_count
    if not time_s - screen.cells_counted_s < 3600:
        screen.cells_counted_s = time_s
        for k in range(len(cells) * (most * settings.present_share > settings.lasting_readings)):
            cells[k].channel.presence /= 2


@compiled
def take_readings(
    model: Model, screen: Screen, cells: Cells, reading: Reading, voltages: Floats, first_cell: int
) -> None:
    """Keep all that the sample holds besides its current."""
    time_s, settings = reading.time_s, model.settings
    _take_temperature(model, screen, reading)
    if 0 <= reading.bms_soc <= 1:
        near = abs(reading.bms_soc - screen.bms_soc) < settings.bms_change_std
        screen.bms_steady = near and time_s > screen.bms_soc_s
        screen.bms_soc, screen.bms_soc_s = reading.bms_soc, time_s
    for k in range(len(voltages)):
        channel = cells[first_cell + k].channel
        if is_possible_v(model.chemistry, voltages[k]):
            channel.pending_v, channel.pending_s, screen.cells_read_s = voltages[k], time_s, time_s
            channel.reported = channel.own = True
            channel.presence += 1
        elif not math.isnan(voltages[k]):
            screen.rejected[why.BAD_VOLTAGE] += 1
            if first_cell + k < screen.cell_count:
                # A dead cell is still a cell.
                since_s = min(time_s - channel.pending_s, settings.fresh_s)
                note_trust(settings, channel, since_s if since_s > 0 else 0.0, False)
                channel.pending_v, channel.pending_s = math.nan, time_s
                channel.presence += channel.reported
    if len(voltages) and not model.series_given:
        _count_cells(model, screen, cells, time_s)
    if not (math.isnan(reading.pack_voltage_v) or _is_uncounted(model, screen, cells, reading)):
        _take_pack_voltage(model, screen, cells, reading)


@compiled
def _is_uncounted(model: Model, screen: Screen, cells: Cells, reading: Reading) -> bool:
    """Whether there is no telling how many cells share the pack's voltage."""
    if model.series_given or not model.chemistry.highest_v < reading.pack_voltage_v < math.inf:
        return False
    for k in range(screen.cell_count):
        if cells[k].channel.reported:
            return False
    # Most BMSs send their cells a moment later, which is no fault.
    screen.uncounted_s = min(screen.uncounted_s, reading.time_s)
    if reading.time_s - screen.uncounted_s > model.settings.repeat_s:
        screen.rejected[why.UNKNOWN_SERIES] += 1
    return True


@compiled
def cells_are_silent(model: Model, screen: Screen, time_s: float) -> bool:
    """Whether the pack's voltage has to stand in for theirs."""
    return not time_s - screen.cells_read_s <= model.settings.fresh_s


@compiled
def _take_pack_voltage(model: Model, screen: Screen, cells: Cells, reading: Reading) -> None:
    """Let the mean cell's voltage wait, and the extremes stand for the first and the last cell."""
    time_s, count, rules = reading.time_s, screen.cell_count, model.chemistry
    mean_v, low_v, high_v = reading.pack_voltage_v / count, reading.lowest_v, reading.highest_v
    if 0 < mean_v < math.inf:
        screen.pack_voltage_v, screen.pack_voltage_s = reading.pack_voltage_v, time_s
    if math.isnan(screen.cells_read_s) and cells[0].channel.own:
        screen.cells_read_s = time_s
    # While the cells report, it is of use only to bear out a large current.
    needed = cells_are_silent(model, screen, time_s)
    if not is_possible_v(rules, mean_v):
        screen.rejected[why.BAD_VOLTAGE] += needed
        return
    screen.channel.pending_v, screen.channel.pending_s = mean_v, time_s
    skew_v = model.settings.extremes_skew_v
    possible = is_possible_v(rules, low_v) and is_possible_v(rules, high_v) and low_v <= high_v
    if needed and count > 1 and possible and low_v - skew_v <= mean_v <= high_v + skew_v:
        for k in range(count):
            channel = cells[k].channel
            channel.pending_v = low_v if k == 0 else high_v if k == count - 1 else mean_v
            channel.pending_s, channel.reported, channel.own = time_s, True, False
