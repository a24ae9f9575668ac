"""From the cells' states to the figures of the pack."""

import math

from socd.filters.belief import believe
from socd.filters.factor import covariance
from socd.filters.state import RESISTANCE
from socd.jit import compiled
from socd.model.circuit import settled, stored_energy_v
from socd.model.tables import Floats, Record
from socd.pack.watch import FULL_SOC, WRONG_SIGN_SCORE

# Named as in Estimate and CellEstimates.
RESULTS = (
    *("soc", "soc_std", "display_soc", "soc_spread", "remaining_ah", "remaining_wh"),
    *("capacity_ah", "capacity_std_ah", "soh", "time_to_empty_s", "time_to_full_s"),
    *("current_offset_a", "current_offset_std_a", "charge_complete", "current_sign_suspect"),
    "voltage_v",
)
SOC, SOC_STD, DISPLAY_SOC, SOC_SPREAD, REMAINING_AH, REMAINING_WH = range(6)
CAPACITY, CAPACITY_STD, SOH, TIME_TO_EMPTY, TIME_TO_FULL = range(6, 11)
OFFSET, OFFSET_STD, CHARGE_COMPLETE, SIGN_SUSPECT, VOLTAGE = range(11, 16)
CELL_RESULTS = (
    *("soc", "soc_std", "voltage_v", "capacity_ah", "capacity_std_ah"),
    *("resistance_ratio", "resistance_ratio_std", "suspect"),
)
CELL_VOLTAGE, CELL_CAPACITY, CELL_CAPACITY_STD, CELL_RATIO, CELL_RATIO_STD, SUSPECT = range(2, 8)

# A reading older than this is no longer shown.
RECENT_S = 60.0
MEAN_CURRENT_S = 60.0
IDLE_C = 0.002
# The display makes up for a correction at this rate, or as fast again as charge is moving.
DISPLAY_PER_S = 0.01 / 60
# No estimate is surer than the reference against which its profile was made.
MIN_SOC_STD = 0.002


@compiled
def _describe_cells(
    config: Record, pack: Record, cells: Record, work: Record, result: Floats, out: Floats
) -> None:
    """Fill the cells' figures, and those of the pack that are sums over them."""
    belief, rated_ah = work.belief, work.capacity_ah
    weights = offset = voltage_v = 0.0
    offset_std = math.inf
    for k in range(len(cells)):
        cell = cells[k]
        believe(config, cell, belief)
        capacity_ah = rated_ah / belief.gain
        out[SOC, k] = min(max(belief.soc, 0.0), 1.0)
        out[SOC_STD, k] = min(math.sqrt(belief.soc_std**2 + MIN_SOC_STD**2), 0.5)
        out[CELL_CAPACITY, k] = capacity_ah
        out[CELL_CAPACITY_STD, k] = capacity_ah * belief.gain_std / belief.gain
        out[CELL_RATIO, k] = cell.x[RESISTANCE]
        out[CELL_RATIO_STD, k] = math.sqrt(covariance(cell.root, RESISTANCE, RESISTANCE))
        out[SUSPECT, k] = cell.suspect
        recent = cell.heard and pack.time_s - cell.voltage_s <= RECENT_S
        recent = recent and pack.time_s - pack.cells_heard_s <= RECENT_S
        out[CELL_VOLTAGE, k] = cell.voltage_v if recent else math.nan
        voltage_v += out[CELL_VOLTAGE, k]
        weight = 1 / belief.offset_std**2
        weights, offset = weights + weight, offset + weight * belief.offset * capacity_ah
        offset_std = min(offset_std, belief.offset_std * capacity_ah)
    result[OFFSET], result[OFFSET_STD] = offset / weights, offset_std
    measured = pack.time_s - pack.pack_voltage_s <= RECENT_S
    result[VOLTAGE] = pack.pack_voltage_v if measured and math.isnan(voltage_v) else voltage_v


@compiled
def _usable_charge(model: Record, cells: Record, work: Record, result: Floats, out: Floats) -> None:
    """The pack is empty with its first cell, and full with its first."""
    any_heard = False
    for k in range(len(cells)):
        any_heard = any_heard or cells[k].heard
    left_ah = room_ah = least_ah = lowest = math.inf
    highest, emptiest, fullest = 0.0, 0, 0
    for k in range(len(cells)):
        # A cell that has never reported is only a guess, and must not limit the others.
        if any_heard and not cells[k].heard:
            continue
        soc, capacity_ah = out[SOC, k], out[CELL_CAPACITY, k]
        if soc * capacity_ah < left_ah:
            left_ah, emptiest = soc * capacity_ah, k
        if (1 - soc) * capacity_ah < room_ah:
            room_ah, fullest = (1 - soc) * capacity_ah, k
        lowest, highest, least_ah = min(lowest, soc), max(highest, soc), min(least_ah, capacity_ah)
    usable_ah = left_ah + room_ah
    soc = left_ah / usable_ah if usable_ah > 0 else 0.0
    std_ah = (1 - soc) * out[SOC_STD, emptiest] * out[CELL_CAPACITY, emptiest]
    std_ah += soc * out[SOC_STD, fullest] * out[CELL_CAPACITY, fullest]
    result[SOC], result[SOC_STD] = soc, min(std_ah / usable_ah, 0.5) if usable_ah > 0 else 0.5
    result[SOC_SPREAD], result[SOH] = highest - lowest, least_ah / work.capacity_ah
    result[REMAINING_AH], result[CAPACITY] = left_ah, usable_ah
    result[CAPACITY_STD] = max(out[CELL_CAPACITY_STD, emptiest], out[CELL_CAPACITY_STD, fullest])
    energy_wh = 0.0
    for k in range(len(cells)):
        now, capacity_ah = out[SOC, k], out[CELL_CAPACITY, k]
        spent = stored_energy_v(model, now) - stored_energy_v(model, now - left_ah / capacity_ah)
        energy_wh += spent * capacity_ah
    result[REMAINING_WH] = max(energy_wh, 0.0)


@compiled
def _follow(pack: Record, work: Record, dt_s: float, result: Floats) -> None:
    """The figures that follow the load: time left, and the display."""
    rated_ah = work.capacity_ah
    pack.mean_current_c += settled(dt_s, MEAN_CURRENT_S) * (
        pack.load.current_c - pack.mean_current_c
    )
    mean_a = pack.mean_current_c * rated_ah - result[OFFSET]
    if mean_a < -IDLE_C * rated_ah:
        result[TIME_TO_EMPTY] = 3600 * result[REMAINING_AH] / -mean_a
    elif mean_a > IDLE_C * rated_ah:
        result[TIME_TO_FULL] = 3600 * (result[CAPACITY] - result[REMAINING_AH]) / mean_a
    if math.isnan(pack.display_soc):
        pack.display_soc = result[SOC]
    counted = work.interval.charge
    limit = abs(counted) + DISPLAY_PER_S * dt_s
    correction = min(max(result[SOC] - pack.display_soc - counted, -limit), limit)
    pack.display_soc = min(max(pack.display_soc + counted + correction, 0.0), 1.0)
    result[DISPLAY_SOC] = pack.display_soc


@compiled
def summarise(
    model: Record,
    config: Record,
    pack: Record,
    cells: Record,
    work: Record,
    dt_s: float,
    result: Floats,
    cell_results: Floats,
) -> None:
    """Fill both results, unless a cell has no SOC yet."""
    for k in range(len(cells)):
        if not cells[k].started:
            return
    _describe_cells(config, pack, cells, work, result, cell_results)
    _usable_charge(model, cells, work, result, cell_results)
    _follow(pack, work, dt_s, result)
    if result[SOC] < FULL_SOC - 0.02:
        pack.charge_complete = False
    result[CHARGE_COMPLETE] = pack.charge_complete
    result[SIGN_SUSPECT] = pack.sign_score < WRONG_SIGN_SCORE
