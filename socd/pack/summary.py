"""From the bank's belief and the cells' differences to the figures of the pack."""

import math

from socd.filters import cell as apart
from socd.filters.bank.belief import BIAS, PACE, RATIO, SHARE
from socd.filters.factor import deviation
from socd.jit import compiled
from socd.model.circuit import stored_energy_v
from socd.model.tables import Floats, Record
from socd.pack.watch import WRONG_SIGN_SCORE, watch_charge

# Named as in Estimate and CellEstimates. `advice` is a place in ADVICE, counted from 1.
RESULTS = (
    *("soc", "soc_std", "display_soc", "soc_spread", "remaining_ah", "remaining_wh"),
    *("capacity_ah", "capacity_std_ah", "soh", "time_to_empty_s", "time_to_full_s"),
    *("current_offset_a", "current_offset_std_a", "charge_complete", "current_sign_suspect"),
    *("voltage_v", "learning", "advice", "profile_misfit"),
)
SOC, SOC_STD, DISPLAY_SOC, SOC_SPREAD, REMAINING_AH, REMAINING_WH = range(6)
CAPACITY, CAPACITY_STD, SOH, TIME_TO_EMPTY, TIME_TO_FULL = range(6, 11)
OFFSET, OFFSET_STD, CHARGE_COMPLETE, SIGN_SUSPECT, VOLTAGE = range(11, 16)
LEARNING, ADVICE, MISFIT = range(16, 19)
FULL_CHARGE, DEEP_DISCHARGE = 1.0, 2.0
CELL_RESULTS = (
    *("soc", "soc_std", "voltage_v", "capacity_ah", "capacity_std_ah"),
    *("resistance_ratio", "resistance_ratio_std", "suspect"),
)
CELL_VOLTAGE, CELL_CAPACITY, CELL_CAPACITY_STD, CELL_RATIO, CELL_RATIO_STD, SUSPECT = range(2, 8)

# A reading older than this is no longer shown.
RECENT_S = 60.0
# The time left is at the mean current over this long, unless that is below this C-rate.
MEAN_CURRENT_S, IDLE_C = 60.0, 0.002
# The display makes up for a correction at this rate, or as fast again as charge is moving. In
# the first moments of a start it has nothing worth keeping.
DISPLAY_PER_S, SETTLING_S = 0.01 / 60, 60.0
# No estimate is surer than the reference against which its profile was made.
MIN_SOC_STD = 0.002
# Of a cell that has never reported.
UNHEARD_STD = 0.1
# socd is learning while SOC or capacity is less sure than this. A full charge is of help again
# after this much charge has moved.
LEARNED_STD, STALE_FULL = 0.03, 6.0


@compiled
def recent_v(pack: Record, channel: Record) -> float:
    """The cell's own last reading, or NaN if it has had none of late."""
    recent = channel.own and pack.time_s - channel.voltage_s <= RECENT_S
    return float(channel.voltage_v) if recent else math.nan


@compiled
def _describe_cells(
    pack: Record, cells: Record, work: Record, soc: float, soc_std: float, out: Floats
) -> None:
    """Fill the cells' figures from the typical one's."""
    belief, any_heard = work.belief, False
    for k in range(pack.count):
        any_heard = any_heard or (cells[k].channel.heard and pack.count > 1)
    pace, ratio = belief.mean[PACE], max(belief.mean[RATIO], 0.01)
    for k in range(pack.count):
        x, root, channel = cells[k].filter.x, cells[k].filter.root, cells[k].channel
        # With one voltage for the pack, the typical cell is all that there is to know.
        own_std = deviation(root, apart.SOC) if channel.heard else UNHEARD_STD
        own_std *= any_heard / belief.span
        gain_std = deviation(root, apart.GAIN) * any_heard / (1 + x[apart.GAIN])
        ratio_std = deviation(root, apart.RESISTANCE) * any_heard * ratio
        capacity_ah = work.capacity_ah / pace / (1 + x[apart.GAIN])
        out[SOC, k] = min(max(soc + x[apart.SOC] / belief.span, 0.0), 1.0)
        out[SOC_STD, k] = min(math.sqrt(soc_std**2 + own_std**2 + MIN_SOC_STD**2), 0.5)
        out[CELL_CAPACITY, k] = capacity_ah
        relative = math.sqrt((belief.std[PACE] / pace) ** 2 + gain_std**2)
        out[CELL_CAPACITY_STD, k] = capacity_ah * relative
        out[CELL_RATIO, k] = ratio * (1 + x[apart.RESISTANCE])
        out[CELL_RATIO_STD, k] = math.sqrt(belief.std[RATIO] ** 2 + ratio_std**2)
        out[SUSPECT, k] = channel.suspect or (pack.channel.suspect and not channel.heard)
        out[CELL_VOLTAGE, k] = recent_v(pack, channel)


@compiled
def _usable_charge(
    model: Record, pack: Record, cells: Record, work: Record, result: Floats, out: Floats
) -> None:
    """The pack is empty with its first cell, and full with its first."""
    any_heard = False
    for k in range(pack.count):
        any_heard = any_heard or cells[k].channel.heard
    left_ah = room_ah = least_ah = lowest = math.inf
    highest, emptiest, fullest = 0.0, 0, 0
    for k in range(pack.count):
        # A cell that has never reported is only a guess, and must not limit the others.
        if any_heard and not cells[k].channel.heard:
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
    energy_wh, empty, span = 0.0, work.belief.empty, work.belief.span
    for k in range(pack.count):
        now, whole_ah = empty + span * out[SOC, k], out[CELL_CAPACITY, k] / span
        spent = stored_energy_v(model, now) - stored_energy_v(model, now - left_ah / whole_ah)
        energy_wh += spent * whole_ah
    result[REMAINING_WH] = max(energy_wh, 0.0)


@compiled
def _follow(pack: Record, work: Record, dt_s: float, result: Floats) -> None:
    """The figures that follow the load: time left, and the display."""
    rated_ah = work.capacity_ah
    mean_a = pack.mean_current_c * rated_ah - result[OFFSET]
    if mean_a < -IDLE_C * rated_ah:
        result[TIME_TO_EMPTY] = 3600 * result[REMAINING_AH] / -mean_a
    elif mean_a > IDLE_C * rated_ah:
        result[TIME_TO_FULL] = 3600 * (result[CAPACITY] - result[REMAINING_AH]) / mean_a
    if math.isnan(pack.display_soc) or pack.known_s < SETTLING_S:
        pack.display_soc = result[SOC]
    else:
        counted = work.soc_change / work.belief.span
        limit = abs(counted) + DISPLAY_PER_S * dt_s
        correction = min(max(result[SOC] - pack.display_soc - counted, -limit), limit)
        pack.display_soc = min(max(pack.display_soc + counted + correction, 0.0), 1.0)
    result[DISPLAY_SOC] = pack.display_soc


@compiled
def describe_pack(
    model: Record,
    pack: Record,
    cells: Record,
    work: Record,
    dt_s: float,
    result: Floats,
    cell_results: Floats,
) -> None:
    """Fill the pack's numbers, given its cells'."""
    _usable_charge(model, pack, cells, work, result, cell_results)
    total_v = 0.0
    for k in range(pack.count):
        total_v += cell_results[CELL_VOLTAGE, k]
    measured = pack.time_s - pack.pack_voltage_s <= RECENT_S
    result[VOLTAGE] = pack.pack_voltage_v if measured and math.isnan(total_v) else total_v
    result[OFFSET] = work.belief.mean[BIAS] * work.capacity_ah
    result[OFFSET_STD] = work.belief.std[BIAS] * work.capacity_ah
    _follow(pack, work, dt_s, result)


@compiled
def _advise(pack: Record, work: Record, result: Floats) -> None:
    capacity_std = work.belief.std[PACE] / work.belief.mean[PACE]
    learning = max(result[SOC_STD], capacity_std) > LEARNED_STD
    lost = result[SOC_STD] > 2 * LEARNED_STD and pack.since_full > 1
    needs_full = lost or pack.since_full > STALE_FULL or capacity_std <= LEARNED_STD
    result[LEARNING] = learning
    result[ADVICE] = learning * (FULL_CHARGE if needs_full else DEEP_DISCHARGE)
    result[MISFIT] = work.belief.misfit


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
    """Fill both results."""
    belief, window = work.belief, pack.window
    # The belief is that of the last window's end.
    lost = (belief.mean[BIAS] * window.seconds + belief.hidden_c * window.zero_s) / 3600
    soc, soc_std = (
        belief.mean[SHARE] + belief.mean[PACE] * (window.charge - lost),
        belief.std[SHARE],
    )
    _describe_cells(pack, cells, work, soc, soc_std, cell_results)
    describe_pack(model, pack, cells, work, dt_s, result, cell_results)
    if not (math.isnan(config.full_v) and math.isnan(config.empty_v)):
        # What the owner leaves unused is no wear.
        result[SOH] /= belief.span
    watch_charge(pack, result[SOC], work.soc_change)
    _advise(pack, work, result)
    result[CHARGE_COMPLETE] = pack.charge_complete
    result[SIGN_SUSPECT] = pack.sign_score < WRONG_SIGN_SCORE
