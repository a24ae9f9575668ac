"""The one compiled step that live runs, replay and offline estimation share."""

import math

from socd.filters.acquire import (
    UNKNOWN_STD,
    begin,
    doubt_the_count,
    forget,
    keep_between_ends,
    unlearn,
)
from socd.filters.catalogue import Criterion
from socd.filters.predict import plan_interval, predict
from socd.filters.state import SOC
from socd.filters.supervise import STILL_S
from socd.filters.update import LOST, SINGULAR, STUCK, USED, keep_physical, update
from socd.jit import entry_point, inlined
from socd.model.circuit import advance_load, at_temperature
from socd.model.tables import Floats, Record
from socd.pack.intake import accept_current, accept_time, take_readings
from socd.pack.outage import bridge_outage
from socd.pack.sharing import lend_soc, share_offset
from socd.pack.state import CURRENT, SINGULAR_UPDATE, STUCK_VOLTAGE, TIME
from socd.pack.summary import summarise
from socd.pack.watch import is_overrun, watch_charge, watch_sign

# The first current has flowed for at least this long.
ONSET_S = 0.3
# A cell this full has no long discharge behind it.
UNUSED_SOC = 0.93


@inlined
def _advance_shared(
    model: Record, config: Record, pack: Record, cells: Record, work: Record, row: Floats
) -> float:
    """Move what all cells share to the time of a new current, and return the interval."""
    load, dt_s, current_c = pack.load, row[TIME] - pack.time_s, row[CURRENT] / work.capacity_ah
    first = not dt_s <= work.max_gap_s
    if first:
        # NaN on a new clock, where `outage_s` tells of any downtime.
        outage_s = pack.outage_s if math.isnan(dt_s) else dt_s
        bridge_outage(model, config, pack, cells, work.scratch, outage_s, current_c)
        dt_s = pack.outage_s = 0.0
    pack.time_s = row[TIME]
    # Between two samples the current may have changed at any moment.
    doubt_c = config.sampling_ratio * abs(current_c - load.current_c)
    work.load_before = load
    advance_load(model, load, ONSET_S if first else dt_s, current_c, pack.temperature_c)
    plan_interval(config, work.interval, load, dt_s, doubt_c * dt_s / 3600)
    if first:
        work.load_before = load
    return float(dt_s)


@inlined
def _use_voltage(
    model: Record,
    config: Record,
    pack: Record,
    cell: Record,
    work: Record,
    dt_s: float,
    voters: int,
    printed: Record | None,
) -> None:
    """Update a cell with the current, of the two around its voltage, that is nearer in time."""
    early = min((pack.time_s - cell.pending_s) / dt_s, 1.0) if dt_s > 0 else 0.0
    load = work.load_before if early > 0.5 else pack.load
    step_c = abs(pack.load.current_c - work.load_before.current_c)
    doubt = config.step_ratio + min(max(early, 0.0), 1 - early)
    skew_v = doubt * step_c * at_temperature(model.quick_volts_per_c, load)
    since_s = cell.pending_s - cell.voltage_s
    since_s = since_s if since_s > 0 else 0.0
    volts, lone, scratch = cell.pending_v, pack.mostly_agreeing, work.scratch
    outcome = update(model, config, load, cell, scratch, volts, since_s, skew_v, lone, printed)
    work.rejected[STUCK_VOLTAGE] += outcome == STUCK and cell.still_s > STILL_S
    work.rejected[SINGULAR_UPDATE] += outcome == SINGULAR
    filtering = config.criterion != Criterion.NOTHING
    if filtering and outcome == USED and is_overrun(model, load, cell, volts, since_s):
        doubt_the_count(config, cell)
        outcome = LOST
    if outcome == LOST:
        unlearn(config, cell)
        forget(model, config, load, cell, scratch, UNKNOWN_STD)
    elif filtering:
        watch_charge(model, pack, cell, scratch, volts, since_s)
        if cell.acquired:
            keep_between_ends(cell, scratch)
    watch_sign(pack, cell, volts, load.current_c, since_s, voters)
    cell.voltage_v, cell.voltage_s, cell.voltage_c = volts, cell.pending_s, load.current_c
    cell.pending_v = math.nan


@inlined
def _advance_cells(
    model: Record,
    config: Record,
    pack: Record,
    cells: Record,
    work: Record,
    dt_s: float,
    printed: Record | None,
) -> None:
    """Count the charge for every cell, and use every voltage that waits."""
    told, agreeing = not math.isnan(work.initial_soc), 0
    filtering = config.criterion != Criterion.NOTHING
    for k in range(len(cells)):
        cell = cells[k]
        waiting, fresh = not math.isnan(cell.pending_v), not cell.started
        if not fresh:
            predict(model, config, work.interval, cell, work.scratch)
        elif told or waiting:
            begin(config, cell, work.initial_soc if told else 0.5)
            std = work.initial_soc_std if told else 4 * UNKNOWN_STD
            forget(model, config, pack.load, cell, work.scratch, std)
            cell.acquired = told and not filtering
            cell.borrowed = cell.borrowed and not cell.heard
        if waiting:
            _use_voltage(model, config, pack, cell, work, dt_s, len(cells), printed)
            # A voltage that fits no SOC is no start.
            cell.started = told or cell.acquired or not fresh
        keep_physical(cell, waiting and filtering)
        if cell.acquired and cell.x[SOC] > UNUSED_SOC:
            pack.load.guessed_s = 0.0
        agreeing += cell.heard and cell.disagreed == 0
    pack.mostly_agreeing = len(cells) > 2 and 2 * agreeing > len(cells)


@entry_point
def advance(
    models: Record,
    configs: Record,
    packs: Record,
    cells: Record,
    works: Record,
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
        if accept_current(work, row):
            dt_s = _advance_shared(model, config, pack, cells, work, row)
            _advance_cells(model, config, pack, cells, work, dt_s, printed)
            lend_soc(model, config, pack, cells, work.scratch)
            share_offset(pack, cells, dt_s)
            summarise(model, config, pack, cells, work, dt_s, result, cell_results)
