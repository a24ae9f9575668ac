"""The one compiled step that live runs, replay and offline estimation share."""

import math

from socd.filters.acquire import UNKNOWN_STD, start
from socd.filters.catalogue import Criterion
from socd.filters.predict import plan_interval, predict
from socd.filters.state import SOC
from socd.filters.update import SINGULAR, STUCK, keep_physical, update
from socd.jit import compiled, entry_point
from socd.model.circuit import advance_load, at_temperature
from socd.model.tables import Floats, Record
from socd.pack.intake import accept_current, accept_time, take_readings
from socd.pack.outage import bridge_outage
from socd.pack.sharing import lend_soc, share_offset
from socd.pack.state import CURRENT, SINGULAR_UPDATE, STUCK_VOLTAGE, TIME
from socd.pack.summary import summarise
from socd.pack.watch import watch_charge, watch_sign


@compiled
def _use_voltage(
    model: Record, config: Record, pack: Record, cell: Record, work: Record, dt_s: float
) -> None:
    """Update a cell with the current, of the two around its voltage, that is nearer in time."""
    early = min((pack.time_s - cell.pending_s) / dt_s, 1.0) if dt_s > 0 else 0.0
    load = work.load_before if early > 0.5 else pack.load
    step_c = abs(pack.load.current_c - work.load_before.current_c)
    doubt = config.step_ratio + min(max(early, 0.0), 1 - early)
    skew_v = doubt * step_c * at_temperature(model.quick_volts_per_c, load)
    since_s = cell.pending_s - cell.voltage_s
    since_s = since_s if since_s > 0 else 0.0
    voltage_v, lone = cell.pending_v, pack.mostly_agreeing
    outcome = update(model, config, load, cell, work.scratch, voltage_v, since_s, skew_v, lone)
    work.rejected[STUCK_VOLTAGE] += outcome == STUCK
    work.rejected[SINGULAR_UPDATE] += outcome == SINGULAR
    if config.criterion != Criterion.NOTHING:
        watch_charge(model, pack, cell, work.scratch, voltage_v, since_s)
    watch_sign(pack, cell, voltage_v, load.current_c, since_s)
    cell.voltage_v, cell.voltage_s, cell.voltage_c = voltage_v, cell.pending_s, load.current_c
    cell.pending_v = math.nan


@compiled
def _advance_shared(
    model: Record, config: Record, pack: Record, work: Record, dt_s: float, current_c: float
) -> None:
    """Move what all cells share to the time of a new current."""
    # Between two samples the current may have changed at any moment.
    doubt_c = config.sampling_ratio * abs(current_c - pack.load.current_c)
    plan_interval(config, work.interval, dt_s, current_c * dt_s / 3600, doubt_c * dt_s / 3600)
    work.load_before = pack.load
    advance_load(model, pack.load, dt_s, current_c, pack.temperature_c)


@compiled
def _step(
    model: Record, config: Record, pack: Record, cells: Record, work: Record, row: Floats
) -> float:
    """Take a current, and every voltage that waits for it. Return the interval."""
    dt_s = row[TIME] - pack.time_s
    if dt_s > work.max_gap_s:
        bridge_outage(model, config, pack, cells, work.scratch, dt_s)
    first = not dt_s <= work.max_gap_s
    dt_s = 0.0 if first else dt_s
    pack.time_s = row[TIME]
    _advance_shared(model, config, pack, work, dt_s, row[CURRENT] / work.capacity_ah)
    if first:
        work.load_before = pack.load
    told, agreeing = not math.isnan(work.initial_soc), 0
    for k in range(len(cells)):
        cell = cells[k]
        waiting = not math.isnan(cell.pending_v)
        if cell.started:
            predict(model, config, work.interval, cell, work.scratch)
        elif told or waiting:
            soc, std = (work.initial_soc, work.initial_soc_std) if told else (0.5, 4 * UNKNOWN_STD)
            start(model, config, pack.load, cell, work.scratch, soc, std)
            cell.acquired = told and config.criterion == Criterion.NOTHING
            cell.borrowed = cell.borrowed and not cell.heard
        if waiting:
            _use_voltage(model, config, pack, cell, work, dt_s)
            # A voltage that fits no SOC is no start.
            cell.started = told or cell.x[SOC] != 0.5 or cell.acquired
        keep_physical(cell)
        agreeing += cell.heard and cell.disagreed == 0
    pack.mostly_agreeing = 2 * agreeing > len(cells)
    if len(cells) > 1:
        lend_soc(model, config, pack, cells, work.scratch)
        share_offset(pack, cells, dt_s)
    return dt_s


@entry_point
def advance(
    models: Record,
    configs: Record,
    packs: Record,
    cells: Record,
    works: Record,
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
        if accept_time(pack, cells, work, row):
            take_readings(model, pack, cells, work, row, voltages[k], first_cell)
            if accept_current(work, row):
                dt_s = _step(model, config, pack, cells, work, row)
                summarise(model, config, pack, cells, work, dt_s, result, cell_results)
