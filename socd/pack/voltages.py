"""A sample's voltages on their way through the cells' filters and the gate, into the window."""

import math

from socd.filters.agreement import NOISY_V
from socd.filters.bank.drive import hear
from socd.filters.bank.full import KNEE_V, plateau_v
from socd.filters.bank.state import GAIN, soc_of
from socd.filters.bank.voltage import curve_v, find_charge, load_response, regress
from socd.filters.cell import (
    LEVEL_V,
    PASSING_V,
    RESISTANCE,
    START_STD,
    departure_v,
    is_adrift,
    predict_cell,
    relocate,
    update_cell,
)
from socd.filters.cell import SOC as APART
from socd.filters.factor import deviation
from socd.filters.gate import RATIO, pass_gate, predict_gate
from socd.jit import compiled, inlined
from socd.model.circuit import at_temperature, overpotential_v
from socd.model.tables import Floats, Record
from socd.pack.channel import (
    LONGEST_CREDIT_S,
    STILL_S,
    consume,
    is_stuck,
    note_trust,
    since_last_s,
    step_variance,
)
from socd.pack.intake import SILENT_S
from socd.pack.state import STUCK_VOLTAGE
from socd.pack.watch import watch_sign

# The rows of the working table: what each cell says the typical one reads, the same for sorting,
# and the slope of the curve at that cell.
IMPLIED, SORTED, SLOPE, TABLE_ROWS = range(4)
# A cell's SOC cannot jump alone. So once it has agreed for a while, a sudden difference is a
# fault, until it has lasted for hours.
CONFIRMED_S, LONE_S = 60.0, 6 * 3600.0
# Under more than this overpotential a difference may be one of the cells' surfaces alone.
LIGHT_V = 0.03
# On a flat curve's knee one cell may be this far ahead before it makes the pack full.
AHEAD_V = 0.06
SHORTEST_S = 0.01
# Two sound cells say the same of the typical one to within this.
APART_V = 0.01
# The cells may share a difference of so many of the deviations with which each begins.
SHARED_STDS = 3.0


@compiled
def _select(values: Floats, count: int, rank: int) -> float:
    """The value of this rank among the first `count`, which are reordered (Hoare's method)."""
    low, high = 0, count - 1
    while low < high:
        pivot, i, j = values[(low + high) // 2], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if rank <= j:
            high = j
        elif rank >= i:
            low = i
        else:
            break
    return float(values[rank])


@compiled
def _middle(values: Floats, count: int) -> tuple[float, float]:
    """The two middle values, which are one for an odd count."""
    upper = _select(values, count, count // 2)
    return upper if count % 2 else _select(values, count, count // 2 - 1), upper


@compiled
def centre_cells(pack: Record, cells: Record, work: Record, table: Floats) -> None:
    """Keep the typical cell near the middle of the real ones.

    No reading shows a difference that all cells share, so it could grow, and the bank follow it.
    """
    # Cells that are compared with the model, for want of a vote, all learn its error.
    stds, work.votes = SHARED_STDS * (work.votes >= 0), 0
    for index in range(PASSING_V):
        count = 0
        for k in range(pack.count):
            table[SORTED, count] = cells[k].filter.x[index]
            count += cells[k].channel.heard
        lower, upper = _middle(table[SORTED], count) if count > 1 else (0.0, 0.0)
        most = stds * START_STD[index]
        excess = min(max(lower - most, 0.0), upper + most)
        for k in range(pack.count):
            cells[k].filter.x[index] -= excess * cells[k].channel.heard


@compiled
def _is_usable(work: Record, channel: Record, load: Record, quick_v: float, slope_v: float) -> bool:
    """Whether a reading waits, and is not stuck. One that is stuck is consumed."""
    if math.isnan(channel.pending_v):
        return False
    if not is_stuck(channel, load.current_c, quick_v, slope_v):
        return True
    if channel.still_s > STILL_S:
        work.rejected[STUCK_VOLTAGE] += 1
        note_trust(channel, since_last_s(channel), False)
    consume(channel)
    return False


@compiled
def _earliness(pack: Record, cells: Record, dt_s: float) -> float:
    """When the waiting voltages were read: 0 with this current, and 1 with the last."""
    total_s = count = 0.0
    for k in range(pack.count):
        if not math.isnan(cells[k].channel.pending_v):
            total_s, count = total_s + pack.time_s - cells[k].channel.pending_s, count + 1
    before_s = total_s / count if count else pack.time_s - pack.channel.pending_s
    return float(min(before_s / dt_s, 1.0)) if dt_s > 0 and before_s > 0 else 0.0


@inlined
def _compare_cells(
    model: Record,
    config: Record,
    pack: Record,
    cells: Record,
    work: Record,
    drive: Record,
    x: Floats,
    table: Floats,
    expected_v: float,
    skew_v: float,
    printed: Record | None,
) -> tuple[float, float]:
    """Step every cell that has a reading. Returns the typical and the highest voltage, or NaN."""
    load, scratch = drive.load, work.cell
    ahead, gain = pack.window.charge, x[GAIN]
    overpotential, load_v = load_response(model, drive, x, soc_of(x, ahead), work.bank.jacobian)
    own_v = curve_v(model, config, drive, x, ahead)
    quick_v = at_temperature(model.quick_volts_per_c, load) * pack.gate.x[RATIO]
    count = heard = 0
    for k in range(pack.count):
        cell, channel = cells[k].filter, cells[k].channel
        heard, table[IMPLIED, k] = heard + channel.heard, math.nan
        if not math.isnan(channel.pending_v):
            own, std = ahead + cell.x[APART] / gain, deviation(cell.root, APART)
            volts, slope_v, added_slope_v, _ = regress(model, config, drive, x, own, std)
            table[SLOPE, k] = max(slope_v + added_slope_v / gain, 0.0)
            if _is_usable(work, channel, load, quick_v, table[SLOPE, k]):
                implied_v = channel.pending_v - departure_v(cell, volts - own_v, overpotential)
                table[IMPLIED, k] = table[SORTED, count] = implied_v
                count += 1
    if count == 0:
        return math.nan, math.nan
    lower_v, upper_v = _middle(table[SORTED], count)
    typical_v = (lower_v + upper_v) / 2
    # One bad cell of two would spoil both, so take the likelier. But only then: that choice leans
    # to the model, whose error every cell would learn as its own.
    if upper_v - lower_v > APART_V:
        typical_v = lower_v if abs(lower_v - expected_v) < abs(upper_v - expected_v) else upper_v
    variance = (config.voltage_v / 3) ** 2 + (config.load_ratio * load_v / 3) ** 2 + skew_v**2
    # Where the model misses the typical cell, as on a knee under load, it misses differences too.
    variance += ((typical_v - own_v - overpotential) / 2) ** 2
    work.votes += 1 if 2 * count >= heard else -1
    if 2 * count < heard and not math.isnan(expected_v):
        # Too few to vote, as when cells report in turns.
        typical_v, variance = expected_v, 9 * variance
    knee_v = plateau_v(model, drive) + KNEE_V + max(overpotential, 0.0) if model.flat else math.inf
    total_v = total = 0.0
    highest_v = typical_v
    for k in range(pack.count):
        cell, channel, implied_v = cells[k].filter, cells[k].channel, table[IMPLIED, k]
        if math.isnan(implied_v):
            continue
        dt_s, record = since_last_s(channel), cell.agreement
        level_v = channel.pending_v - cell.x[LEVEL_V] - cell.x[RESISTANCE] * overpotential
        # On the knee, volts between cells are fractions of a point, and teach nothing.
        # A channel's learned error is no excuse, or it would take up the climb step by step.
        blind = max(level_v, level_v + cell.x[LEVEL_V], typical_v) > knee_v
        repeats = math.inf if blind else max(config.white_s / max(dt_s, SHORTEST_S), 1.0)
        trust = update_cell(
            config,
            cell,
            scratch,
            implied_v - typical_v,
            table[SLOPE, k],
            overpotential,
            variance + step_variance(channel),
            repeats,
            printed,
        )
        sound = record.jitter_v < NOISY_V and (record.run == 0 or (blind and not record.sudden))
        channel.on_knee = sound and level_v > knee_v
        highest_v = max(highest_v, level_v - AHEAD_V * model.flat) if sound else highest_v
        total_v, total = total_v + trust * implied_v, total + trust
        note_trust(channel, dt_s, sound)
        believable = load_v < LIGHT_V and (not record.sudden or record.run * dt_s > LONE_S)
        if is_adrift(cell) and not blind and (believable or channel.agreed_s < CONFIRMED_S):
            found = find_charge(model, config, drive, x, level_v - overpotential)
            found -= find_charge(model, config, drive, x, typical_v - overpotential)
            relocate(cell, scratch, found * gain)
        consume(channel)
    return total_v / total if total > 0 else math.nan, highest_v


@inlined
def use_voltages(
    model: Record,
    config: Record,
    pack: Record,
    cells: Record,
    lead: Record,
    work: Record,
    table: Floats,
    dt_s: float,
    printed: Record | None,
) -> None:
    """Step the cells and the gate by the likeliest hypothesis; add what passes to the window."""
    # They go with the nearer current, and are the less sure the further it is.
    early = _earliness(pack, cells, dt_s)
    drive, early = work.drive_before if early > 0.5 else pack.drive, min(early, 1 - early)
    x, load, gate = lead.x, drive.load, pack.gate
    soc = soc_of(x, pack.window.charge)
    load_v = load_response(model, drive, x, soc, work.bank.jacobian)[1]
    profile_v = overpotential_v(model, load, soc)[0]
    expected_v = predict_gate(config, gate, work.gate, dt_s, work.soc_change, profile_v)
    quick_v = at_temperature(model.quick_volts_per_c, load) * gate.x[RATIO]
    step_v = quick_v * abs(pack.drive.load.current_c - work.drive_before.load.current_c)
    variance = config.voltage_v**2 + (config.load_ratio * load_v) ** 2
    variance += ((config.step_ratio + early) * step_v) ** 2

    voltage_v = highest_v = math.nan
    alone, shared = cells[0].channel, pack.channel
    if pack.count > 1:
        for k in range(pack.count):
            if cells[k].channel.heard:
                cell = cells[k].filter
                predict_cell(config, cell, work.cell, dt_s, work.soc_change, load_v, lead.slope_v)
        skew_v = (config.step_ratio / 3 + early) * step_v
        voltage_v, highest_v = _compare_cells(
            model, config, pack, cells, work, drive, x, table, expected_v, skew_v, printed
        )
    # A lone cell has no others to differ from, and the gate is its filter.
    source = alone if pack.count == 1 and not math.isnan(alone.pending_v) else shared
    stands_in = pack.count == 1 or not pack.time_s - pack.cells_heard_s <= SILENT_S
    direct = math.isnan(voltage_v) and stands_in
    direct = direct and _is_usable(work, source, load, quick_v, lead.slope_v)
    if direct:
        voltage_v = highest_v = source.pending_v
        variance += step_variance(source)
    if not math.isnan(voltage_v):
        since_s = pack.time_s - pack.typical_s
        watch_sign(pack, voltage_v, load.current_c, since_s)
        since_s = min(since_s, LONGEST_CREDIT_S) if since_s > SHORTEST_S else SHORTEST_S
        trust = pass_gate(config, gate, work.gate, voltage_v, variance, printed)
        if trust > 0:
            variance += gate.agreement.jitter_v**2
            hear(pack.window, drive, voltage_v, highest_v, variance, load_v, since_s, trust)
        if direct:
            note_trust(source, since_s, trust > 0.5)
        pack.typical_v, pack.typical_s, pack.typical_c = voltage_v, pack.time_s, load.current_c
    if direct:
        consume(source)
    if not math.isnan(shared.pending_v):
        consume(shared)
