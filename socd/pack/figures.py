"""From the belief on the typical cell and the cells' differences to the figures of the pack."""

import math

from socd.cell import belief as b
from socd.cell.belief import energy_below_v
from socd.cell.coverage import is_labelled, range_seen
from socd.cell.model import Model
from socd.cell.state import UNKNOWN_SOC_STD
from socd.engine.factor import deviation
from socd.jit import compiled
from socd.jit.records import Record, Records
from socd.model.circuit import settled
from socd.observations.cell_filter import INVERSE_CAPACITY, RESISTANCE, SOC, SeriesCell
from socd.pack.state import BasePack, Pack
from socd.screen.channel import Channel
from socd.screen.sample import Cells

# Places in ADVICE, counted from 1.
FULL_CHARGE, DEEP_DISCHARGE = 1.0, 2.0


class Result(Record):
    """Named as in Estimate, all as numbers. NaN is None."""

    soc: float
    soc_std: float
    display_soc: float
    soc_spread: float
    remaining_ah: float
    remaining_wh: float
    capacity_ah: float
    capacity_std_ah: float
    soh: float
    time_to_empty_s: float
    time_to_full_s: float
    current_offset_a: float
    current_offset_std_a: float
    charge_complete: float
    current_sign_suspect: float
    voltage_v: float
    learning: float
    advice: float
    profile_misfit: float


class CellResult(Record):
    """As in CellEstimates."""

    soc: float
    soc_std: float
    voltage_v: float
    capacity_ah: float
    capacity_std_ah: float
    resistance_ratio: float
    resistance_ratio_std: float
    suspect: bool


@compiled
def follow_current(model: Model, pack: BasePack, dt_s: float) -> None:
    """Keep the mean current, by which the time left is told."""
    pack.mean_s += dt_s
    share = max(settled(dt_s, model.settings.fresh_s), dt_s / pack.mean_s) if pack.mean_s else 1.0
    pack.mean_current_c += share * (pack.screen.current_c - pack.mean_current_c)


@compiled
def fresh_v(model: Model, pack: BasePack, channel: Channel) -> float:
    """The cell's own last reading, or NaN if it has had none of late."""
    fresh = channel.own and pack.screen.time_s - channel.voltage_s <= model.settings.fresh_s
    return channel.voltage_v if fresh else math.nan


@compiled
def _any_reported(pack: BasePack, cells: Cells) -> bool:
    reported = False
    for k in range(pack.screen.cell_count):
        reported |= cells[k].channel.reported
    return reported


@compiled
def _describe_cells(
    model: Model, pack: Pack, cells: Records[SeriesCell], results: Records[CellResult]
) -> None:
    mean, std, window, settings = pack.belief.mean, pack.belief.std, pack.window, model.settings
    # The belief is that of the last window's end.
    lost = (mean[b.OFFSET_C] * window.seconds + mean[b.HIDDEN_DRAIN_C] * window.zero_s) / 3600
    soc = mean[b.SOC] + mean[b.INVERSE_CAPACITY] * (window.charge - lost)
    soc_variance = std[b.SOC] ** 2 + settings.least_soc_std**2
    # Against the profile's resistance at the rated capacity.
    per_basis = model.rated_ah / model.basis_ah
    ratio, ratio_std = per_basis * max(mean[b.RESISTANCE], 0.01), per_basis * std[b.RESISTANCE]
    capacity_variance = (std[b.INVERSE_CAPACITY] / mean[b.INVERSE_CAPACITY]) ** 2
    # With one voltage for the pack, the typical cell is all that there is to know.
    distinct = pack.screen.cell_count > 1 and _any_reported(pack, cells)
    for k in range(pack.screen.cell_count):
        x, root, channel, out = cells[k].x, cells[k].root, cells[k].channel, results[k]
        own_std = deviation(root, SOC) if channel.reported else settings.silent_cell_std
        out.soc = min(max(soc + x[SOC] / mean[b.SPAN], 0.0), 1.0)
        own_std *= distinct / mean[b.SPAN]
        out.soc_std = min(math.sqrt(soc_variance + own_std**2), UNKNOWN_SOC_STD)
        out.capacity_ah = model.basis_ah / mean[b.INVERSE_CAPACITY] / (1 + x[INVERSE_CAPACITY])
        own_std = distinct * deviation(root, INVERSE_CAPACITY) / (1 + x[INVERSE_CAPACITY])
        out.capacity_std_ah = out.capacity_ah * math.sqrt(capacity_variance + own_std**2)
        out.resistance_ratio = ratio * (1 + x[RESISTANCE])
        own_std = distinct * deviation(root, RESISTANCE) * ratio
        out.resistance_ratio_std = math.sqrt(ratio_std**2 + own_std**2)
        out.suspect = channel.suspect or (pack.screen.channel.suspect and not channel.reported)
        out.voltage_v = fresh_v(model, pack, channel)


@compiled
def describe_pack(
    model: Model, pack: BasePack, cells: Cells, dt_s: float, out: Result, each: Records[CellResult]
) -> None:
    """Fill the pack's numbers from its cells'. It is empty, and full, with its first cell."""
    screen, belief, settings, basis_ah = pack.screen, pack.belief, model.settings, model.basis_ah
    left_ah = room_ah = least_ah = lowest = math.inf
    highest, emptiest, fullest, any_reported = 0.0, each[0], each[0], _any_reported(pack, cells)
    for k in range(screen.cell_count):
        # A cell that has never reported is only a guess, and must not limit the others.
        if cells[k].channel.reported or not any_reported:
            soc, capacity_ah = each[k].soc, each[k].capacity_ah
            if soc * capacity_ah < left_ah:
                left_ah, emptiest = soc * capacity_ah, each[k]
            if (1 - soc) * capacity_ah < room_ah:
                room_ah, fullest = (1 - soc) * capacity_ah, each[k]
            lowest = min(lowest, soc)
            highest = max(highest, soc)
            least_ah = min(least_ah, capacity_ah)
    usable_ah = left_ah + room_ah
    out.soc = left_ah / usable_ah if usable_ah > 0 else 0.0
    std_ah = (1 - out.soc) * emptiest.soc_std * emptiest.capacity_ah
    std_ah += out.soc * fullest.soc_std * fullest.capacity_ah
    out.soc_std = min(std_ah / usable_ah, UNKNOWN_SOC_STD) if usable_ah > 0 else UNKNOWN_SOC_STD
    out.soc_spread, out.soh = highest - lowest, least_ah / model.rated_ah
    out.remaining_ah, out.capacity_ah = left_ah, usable_ah
    out.capacity_std_ah = max(emptiest.capacity_std_ah, fullest.capacity_std_ah)
    energy_wh = total_v = 0.0
    for k in range(screen.cell_count):
        soc, capacity_ah = each[k].soc, each[k].capacity_ah
        drawn_v = energy_below_v(belief, soc) - energy_below_v(belief, soc - left_ah / capacity_ah)
        energy_wh, total_v = energy_wh + drawn_v * capacity_ah, total_v + each[k].voltage_v
    out.remaining_wh = max(energy_wh, 0.0)
    measured = screen.time_s - screen.pack_voltage_s <= settings.fresh_s
    out.voltage_v = screen.pack_voltage_v if measured and math.isnan(total_v) else total_v
    out.current_offset_a = belief.mean[b.OFFSET_C] * basis_ah
    out.current_offset_std_a = belief.std[b.OFFSET_C] * basis_ah

    mean_a = pack.mean_current_c * basis_ah - out.current_offset_a
    if mean_a < -settings.idle_c * basis_ah:
        out.time_to_empty_s = 3600 * left_ah / -mean_a
    elif mean_a > settings.idle_c * basis_ah:
        out.time_to_full_s = 3600 * room_ah / mean_a
    # In the first moments of a start the display has nothing worth keeping.
    if math.isnan(pack.display_soc) or pack.known_s < settings.fresh_s:
        pack.display_soc = out.soc
    else:
        counted = pack.soc_change / belief.mean[b.SPAN]
        limit = abs(counted) + settings.display_per_minute * dt_s / 60
        correction = min(max(out.soc - pack.display_soc - counted, -limit), limit)
        pack.display_soc = min(max(pack.display_soc + counted + correction, 0.0), 1.0)
    out.display_soc = pack.display_soc


@compiled
def describe(
    model: Model,
    pack: Pack,
    cells: Records[SeriesCell],
    dt_s: float,
    out: Result,
    each: Records[CellResult],
) -> None:
    """Fill all results of the learning estimator."""
    belief, settings = pack.belief, model.settings
    _describe_cells(model, pack, cells, each)
    describe_pack(model, pack, cells, dt_s, out, each)
    if not (math.isnan(model.full_v) and math.isnan(model.empty_v)):
        # What the owner leaves unused is no wear.
        out.soh /= belief.mean[b.SPAN]
    # A charge is complete when the current has tapered, with the voltage still a full cell's.
    full = pack.full.full_s >= settings.sure_full_s
    tapered = settings.idle_c < pack.mean_current_c < settings.taper_c and pack.load.current_c >= 0
    complete = pack.charge_complete or (full and tapered)
    out.charge_complete = pack.charge_complete = complete and out.soc >= 1 - settings.learned_std
    pack.since_full = 0.0 if full else pack.since_full + abs(pack.soc_change)

    capacity_std = belief.std[b.INVERSE_CAPACITY] / belief.mean[b.INVERSE_CAPACITY]
    labelled = is_labelled(model, pack.mixture) and range_seen(pack.mixture) < settings.enough_range
    capacity_known = capacity_std <= settings.learned_std and not labelled
    learning = out.soc_std > settings.learned_std or not capacity_known
    lost = out.soc_std > 2 * settings.learned_std and pack.since_full > 1
    stale = pack.since_full > settings.stale_full_charge
    needs_full = lost or stale or capacity_known
    out.learning, out.advice = learning, learning * (FULL_CHARGE if needs_full else DEEP_DISCHARGE)
    out.profile_misfit = belief.profile_misfit
    out.current_sign_suspect = pack.screen.sign_vote < -settings.wrong_sign_vote
