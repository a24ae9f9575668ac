"""The one compiled step that live runs, replay and offline estimation share."""

import math

from socd.filters.bank.belief import believe
from socd.filters.bank.drive import advance_drive, count
from socd.filters.bank.learn import is_due, learn
from socd.filters.bank.state import CHARGE, GAIN, HIDDEN, OFFSET, charge_to, soc_of
from socd.filters.bank.voltage import find_charge, load_response
from socd.filters.catalogue import Criterion
from socd.filters.cell import SOC as APART
from socd.filters.cell import age_cell, level_at_full
from socd.jit import compiled, entry_point, inlined
from socd.model.circuit import settled
from socd.model.tables import Floats, Record
from socd.pack.intake import accept_current, accept_time, take_readings
from socd.pack.outage import bridge_outage, heed_bms
from socd.pack.state import CURRENT, TIME
from socd.pack.summary import MEAN_CURRENT_S, summarise
from socd.pack.voltages import centre_cells, use_voltages

# A load takes about this long to change, so the first current has flowed for at least as long.
ONSET_S = 0.3
# A cell this full has no long discharge behind it.
UNUSED_SOC = 0.93
DAY_S = 86_400.0


@inlined
def _advance_current(
    model: Record,
    config: Record,
    pack: Record,
    cells: Record,
    hs: Record,
    work: Record,
    row: Floats,
) -> float:
    """Count the interval that ends with a new current, and return its length."""
    drive, dt_s, current_c = pack.drive, row[TIME] - pack.time_s, row[CURRENT] / work.capacity_ah
    first = not dt_s <= work.max_gap_s
    if first:
        # NaN on a new clock, where `outage_s` tells of any downtime.
        outage_s = pack.outage_s if math.isnan(dt_s) else dt_s
        bridge_outage(model, config, pack, cells, hs, work, outage_s, current_c)
        dt_s = pack.outage_s = 0.0
    pack.time_s, pack.begun = row[TIME], True
    x = hs[0].x
    true_c = current_c - x[OFFSET] - x[HIDDEN] * (current_c == 0)
    work.soc_change = x[GAIN] * true_c * dt_s / 3600
    # Between two samples the current may have changed at any moment. Fast samples follow a load;
    # slow ones can lock on to its rhythm, and then their errors add up.
    missed = config.sampling_ratio * 2 * dt_s / (dt_s + ONSET_S)
    count(pack.window, dt_s, current_c, missed * abs(current_c - drive.load.current_c))
    work.drive_before = drive
    since_s = ONSET_S if first else dt_s
    advance_drive(model, drive, since_s, current_c, pack.temperature_c, work.soc_change)
    if first:
        work.drive_before = drive
    pack.mean_s += since_s
    share = max(settled(dt_s, MEAN_CURRENT_S), since_s / pack.mean_s)
    pack.mean_current_c += share * (current_c - pack.mean_current_c)
    pack.usual_c += settled(dt_s, DAY_S) * (abs(current_c) - pack.usual_c)
    return float(dt_s)


@compiled
def _top_lead(model: Record, pack: Record, cells: Record, work: Record) -> float:
    """How far the fullest cell's SOC is above the typical one's. Cells on the knee are all full."""
    total = count = highest = 0.0
    for k in range(pack.count):
        apart = cells[k].filter.x[APART]
        total, count = total + apart * cells[k].channel.on_knee, count + cells[k].channel.on_knee
        highest = max(highest, apart)
    if not (model.flat and pack.bank.full_s > 0 and count):
        return highest
    top = max(total / count, 0.0)
    for k in range(pack.count):
        if cells[k].channel.on_knee or cells[k].filter.x[APART] > top:
            level_at_full(cells[k].filter, work.cell, top)
    return top


@inlined
def _end_window(
    model: Record,
    config: Record,
    pack: Record,
    cells: Record,
    hs: Record,
    work: Record,
    table: Floats,
    printed: Record | None,
) -> None:
    bank, window = pack.bank, pack.window
    unaged_s, unaged_charge = bank.unaged_s + window.seconds, bank.unaged_charge + window.travel
    pack.known_s += window.heard_s
    top_lead = _top_lead(model, pack, cells, work)
    learn(model, config, bank, window, hs, work.bank, top_lead, printed)
    if bank.unaged_s == 0:
        centre_cells(pack, cells, work, table)
        days, charge = min(unaged_s / DAY_S, 365.0), min(unaged_charge, 2.0)
        for k in range(pack.count):
            age_cell(cells[k].filter, work.cell, days, charge)
    if soc_of(hs[0].x, 0.0) > UNUSED_SOC and hs[0].weight > 0.3:
        pack.drive.load.guessed_s = 0.0
    work.believed = False


@compiled
def _guess(model: Record, config: Record, pack: Record, hs: Record, work: Record) -> None:
    """Centre an unknown SOC on a voltage that none has borne out yet. A counter starts from it."""
    x = hs[0].x
    overpotential = load_response(model, pack.drive, x, 0.5, work.bank.jacobian)[0]
    soc = soc_of(x, find_charge(model, config, pack.drive, x, pack.typical_v - overpotential))
    for k in range(pack.bank.count):
        hs[k].x[CHARGE] += charge_to(hs[k].x, soc) - pack.window.charge
    pack.known_s, work.believed = math.inf if config.criterion == Criterion.NOTHING else 0.0, False


@entry_point
def advance(
    models: Record,
    configs: Record,
    packs: Record,
    cells: Record,
    hs: Record,
    works: Record,
    table: Floats,
    printed: Record | None,
    rows: Floats,
    voltages: Floats,
    first_cell: int,
    results: Floats,
    cell_results: Floats,
) -> None:
    """Take a block of samples. A row of `results` is NaN where its sample gave no estimate."""
    model, config, pack, work = models[0], configs[0], packs[0], works[0]
    for k in range(len(rows)):
        row, result = rows[k], results[k]
        for j in range(len(result)):
            result[j] = math.nan
        if not accept_time(pack, cells, work, row):
            continue
        take_readings(model, pack, cells, work, row, voltages[k], first_cell)
        doubted, dt_s, work.soc_change = pack.doubted, 0.0, 0.0
        if accept_current(pack, cells, work, row):
            dt_s = _advance_current(model, config, pack, cells, hs, work, row)
            use_voltages(model, config, pack, cells, hs[0], work, table, dt_s, printed)
            if is_due(pack.bank, pack.window):
                _end_window(model, config, pack, cells, hs, work, table, printed)
            heed_bms(pack, hs, work)
        elif doubted or not pack.doubted:
            continue
        if pack.known_s == 0:
            if math.isnan(pack.typical_v):
                continue
            if pack.typical_s == pack.time_s:
                _guess(model, config, pack, hs, work)
        if not work.believed:
            believe(model, config, pack.bank, hs, work.probes, work.bank, work.belief)
            work.believed = True
        summarise(model, config, pack, cells, work, dt_s, result, cell_results)
