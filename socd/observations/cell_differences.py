"""The cells' voltages against their median: how they differ, and what the typical one reads."""

import math

from socd.cell import state as s
from socd.cell.load import Load
from socd.cell.model import Model
from socd.cell.state import Mixture, soc_of
from socd.cell.voltage import find_charge, overpotential, regress, rest_voltage
from socd.engine.factor import Scratch, deviation
from socd.jit import compiled
from socd.jit.records import Records
from socd.observations.cell_filter import (
    BIAS_V,
    PASSING_V,
    RESISTANCE,
    SOC,
    SeriesCell,
    blame_resistance,
    departure_v,
    first_stds,
    level_at_full,
    relocate,
    update_cell,
)
from socd.observations.empty import most_left
from socd.observations.full import plateau_v
from socd.observations.status import CELL_DIFFERENCES, Statuses, note
from socd.screen.channel import consume, note_trust, since_last_s
from socd.screen.pairing import is_usable
from socd.screen.state import Screen

# A reading stands for at least this long, even if its time repeats the last.
SHORTEST_S = 0.01


@compiled
def _select(cells: Records[SeriesCell], count: int, rank: int) -> float:
    """The `ranked` value of this rank among the first `count`, which are reordered (Hoare)."""
    low, high = 0, count - 1
    while low < high:
        pivot, i, j = cells[(low + high) // 2].ranked, low, high
        while i <= j:
            while cells[i].ranked < pivot:
                i += 1
            while cells[j].ranked > pivot:
                j -= 1
            if i <= j:
                cells[i].ranked, cells[j].ranked = cells[j].ranked, cells[i].ranked
                i, j = i + 1, j - 1
        if rank <= j:
            high = j
        elif rank >= i:
            low = i
        else:
            break
    return cells[rank].ranked


@compiled
def _middle(cells: Records[SeriesCell], count: int) -> tuple[float, float]:
    """The two middle values, which are one for an odd count."""
    upper = _select(cells, count, count // 2)
    return upper if count % 2 else _select(cells, count, count // 2 - 1), upper


@compiled
def centre_cells(model: Model, screen: Screen, cells: Records[SeriesCell]) -> None:
    """Keep the typical cell near the middle of the real ones.

    No reading shows a difference that all cells share, so it could grow without bound.
    """
    # Cells that are compared with the model, for want of a vote, all learn its error.
    stds, screen.votes = model.settings.shared_stds * (screen.votes >= 0), 0
    for index in range(PASSING_V):
        count = 0
        for k in range(screen.cell_count):
            cells[count].ranked = cells[k].x[index]
            count += cells[k].channel.reported
        lower, upper = _middle(cells, count) if count > 1 else (0.0, 0.0)
        most = stds * first_stds(model.settings)[index]
        excess = min(max(lower - most, 0.0), upper + most)
        for k in range(screen.cell_count):
            cells[k].x[index] -= excess * cells[k].channel.reported


@compiled
def fullest_cell(
    model: Model, screen: Screen, cells: Records[SeriesCell], scratch: Scratch, full: bool
) -> float:
    """How far its SOC is above the typical one's. In a `full` pack, all on the knee are full."""
    total = count = highest = 0.0
    for k in range(screen.cell_count):
        total, count = total + cells[k].x[SOC] * cells[k].on_knee, count + cells[k].on_knee
        highest = max(highest, cells[k].x[SOC])
    if not (full and count):
        return highest
    top = max(total / count, 0.0)
    for k in range(screen.cell_count):
        if cells[k].on_knee or cells[k].x[SOC] > top:
            level_at_full(model.settings, cells[k], scratch, top)
    return top


@compiled
def _is_of_soc(
    model: Model,
    cell: SeriesCell,
    load: Load,
    level_v: float,
    loaded_v: float,
    load_v: float,
    dt_s: float,
) -> bool:
    """Whether to take a cell's steady disagreement for a difference of SOC."""
    settings, record = model.settings, cell.agreement
    # A cell's SOC cannot jump alone, so a sudden difference is a fault until it has lasted.
    gradual = not record.sudden or record.disagreed * dt_s > settings.lone_jump_s
    # Under load, one may as well be of resistance, unless the cell has run empty.
    empty = not math.isnan(most_left(model, load, level_v, loaded_v))
    clear = load_v < settings.light_load_v or empty
    return bool((gradual and clear) or cell.channel.agreed_s < settings.fresh_s)


@compiled
def compare_cells(
    model: Model,
    screen: Screen,
    cells: Records[SeriesCell],
    mixture: Mixture,
    load: Load,
    ahead: float,
    expected_v: float,
    quick_v: float,
    skew_v: float,
    statuses: Statuses,
) -> tuple[float, float]:
    """Step every cell that has a reading. Returns the typical and the highest voltage, or NaN.

    `expected_v` is the gate's, and `skew_v` the error from not knowing when each was read.
    """
    x, scratch, settings = mixture.hypotheses[0].x, mixture.scratch, model.settings
    loaded_v, load_v = overpotential(model, load, x, soc_of(x, ahead), scratch.jacobian)
    own_v, per_charge = rest_voltage(model, load, x, ahead), x[s.INVERSE_CAPACITY]
    count = reported = 0
    for k in range(screen.cell_count):
        cell, channel = cells[k], cells[k].channel
        reported, cell.implied_v = reported + channel.reported, math.nan
        if not math.isnan(channel.pending_v):
            own, std = ahead + cell.x[SOC] / per_charge, deviation(cell.root, SOC)
            volts, slope_v, knots_slope_v, _ = regress(model, load, x, own, std)
            cell.slope_v = max(slope_v + knots_slope_v / per_charge, 0.0)
            if is_usable(model, screen, channel, load.current_c, quick_v, cell.slope_v):
                cell.implied_v = channel.pending_v - departure_v(cell, volts - own_v, loaded_v)
                cells[count].ranked = cell.implied_v
                count += 1
    if count == 0:
        return math.nan, math.nan
    lower_v, upper_v = _middle(cells, count)
    typical_v = (lower_v + upper_v) / 2
    # One bad cell of two would spoil both, so take the likelier. But only then: that choice leans
    # to the model, whose error every cell would learn as its own.
    if upper_v - lower_v > settings.median_apart_v:
        typical_v = lower_v if abs(lower_v - expected_v) < abs(upper_v - expected_v) else upper_v
    noise = model.noise.voltage_v**2 + (model.noise.load_ratio * load_v) ** 2
    noise = noise * settings.difference_share**2 + skew_v**2
    # Where the model misses the typical cell, as on a knee under load, it misses differences too.
    noise += (settings.missed_share * (typical_v - own_v - loaded_v)) ** 2
    screen.votes += 1 if 2 * count >= reported else -1
    if 2 * count < reported and not math.isnan(expected_v):
        # Too few to vote, as when cells report in turns.
        typical_v, noise = expected_v, noise / settings.difference_share**2
    knee_v = plateau_v(model, load) + model.knee.begins_v + max(loaded_v, 0.0)
    knee_v = knee_v if model.has_knee else math.inf
    total_v = total = worst_v = 0.0
    highest_v, worst_variance, worst_used = typical_v, 1.0, False
    for k in range(screen.cell_count):
        cell, channel, record = cells[k], cells[k].channel, cells[k].agreement
        if math.isnan(cell.implied_v):
            continue
        dt_s, innovation_v = since_last_s(settings, channel), cell.implied_v - typical_v
        level_v = channel.pending_v - cell.x[BIAS_V] - cell.x[RESISTANCE] * loaded_v
        # On the knee, volts between cells are fractions of a point, and teach nothing.
        # A channel's learned error is no excuse, or it would take up the climb step by step.
        blind = max(level_v, level_v + cell.x[BIAS_V], typical_v) > knee_v
        repeats = math.inf if blind else max(model.noise.white_s / max(dt_s, SHORTEST_S), 1.0)
        trust, variance = update_cell(model, cell, scratch, innovation_v, loaded_v, noise, repeats)
        if innovation_v**2 * worst_variance >= worst_v**2 * variance:
            worst_v, worst_variance, worst_used = innovation_v, variance, trust > 0.5 and not blind
        agrees = record.disagreed == 0 or (blind and not record.sudden)
        sound = agrees and record.jitter_v < settings.noisy_v
        cell.on_knee = sound and level_v > knee_v
        if sound:
            highest_v = max(highest_v, level_v - settings.runner_v * model.has_knee)
        total_v, total = total_v + trust * cell.implied_v, total + trust
        note_trust(settings, channel, dt_s, sound)
        steady = record.disagreed >= settings.steady_readings and record.jitter_v < settings.noisy_v
        lasts = steady and not blind and not blame_resistance(settings, cell, scratch, loaded_v)
        if lasts and _is_of_soc(model, cell, load, level_v, loaded_v, load_v, dt_s):
            found = find_charge(model, load, x, level_v - loaded_v)
            found -= find_charge(model, load, x, typical_v - loaded_v)
            relocate(settings, cell, scratch, found * per_charge)
            statuses.each[CELL_DIFFERENCES].rivals += 1
        consume(channel)
    limit = settings.disagreement_stds
    note(statuses, CELL_DIFFERENCES, worst_v, worst_variance, limit, worst_used)
    return total_v / total if total > 0 else math.nan, highest_v
