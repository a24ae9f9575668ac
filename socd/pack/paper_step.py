"""The compiled step of the paper's estimator: one filter for each cell, on screened samples."""

import math

import numpy as np

from socd.filters.bank.belief import PACE, RATIO
from socd.filters.factor import deviation
from socd.filters.paper import FILTER, START_VARIANCE, N, predict, update
from socd.jit import compiled, entry_point
from socd.model.circuit import settled
from socd.model.tables import Floats, Record
from socd.model.two_rc import SOC, choose_circuit, terminal_v
from socd.pack import summary
from socd.pack.channel import consume
from socd.pack.intake import SILENT_S, accept_current, accept_time, take_readings
from socd.pack.state import CHANNEL, CURRENT, SINGULAR_UPDATE, TIME

PAPER_CELL = np.dtype([("filter", FILTER), ("channel", CHANNEL), ("started", "?")], align=True)

# The printed update can run away. A filter that is this far from any SOC starts again.
LOST_SOC = 1e6
_BISECTIONS = 30


@compiled
def _initialise(state: Record, soc: float, soc_variance: float) -> None:
    """Eq. 11, with a rested cell."""
    for i in range(N):
        state.x[i] = soc if i == SOC else 0.0
        for j in range(N):
            variance = soc_variance if i == SOC else START_VARIANCE[i]
            state.root[i, j] = math.sqrt(variance) if i == j else 0.0


@compiled
def _start(circuit: Floats, cell: Record, current_c: float, voltage_v: float) -> None:
    """The paper is always told the SOC. Without one, take that which explains this voltage."""
    _initialise(cell.filter, 0.5, START_VARIANCE[SOC])
    for k in range(_BISECTIONS):
        too_low = terminal_v(circuit, cell.filter.x, current_c) < voltage_v
        cell.filter.x[SOC] += (0.25 if too_low else -0.25) / 2**k
    cell.started = True


@compiled
def _waiting_v(pack: Record, cell: Record, work: Record) -> float:
    """The cell's voltage, or its share of the pack's once the cells are silent; or NaN."""
    channel = cell.channel
    if math.isnan(channel.pending_v) and not pack.time_s - pack.cells_heard_s <= SILENT_S:
        channel = pack.channel
    return channel.pending_v if pack.time_s - channel.pending_s <= work.max_gap_s else math.nan


@compiled
def _filter_cells(
    config: Record,
    circuit: Floats,
    pack: Record,
    cells: Record,
    work: Record,
    scratch: Record,
    printed: Record,
    row: Floats,
) -> float:
    """Take a current with the voltages that wait for it, and return the time that was counted."""
    current_c, last_c = row[CURRENT] / work.capacity_ah, pack.drive.load.current_c
    dt_s = row[TIME] - pack.time_s
    unseen = pack.begun and not dt_s <= work.max_gap_s
    dt_s = dt_s if dt_s <= work.max_gap_s else 0.0
    pack.time_s, pack.begun, pack.drive.load.current_c = row[TIME], True, current_c
    for k in range(pack.count):
        cell, state = cells[k], cells[k].filter
        voltage_v = _waiting_v(pack, cell, work)
        if unseen:
            variance = max(deviation(state.root, SOC) ** 2, START_VARIANCE[SOC])
            _initialise(state, state.x[SOC], variance)
        elif dt_s > 0:
            predict(config, circuit, state, scratch, last_c, dt_s)
        if not math.isnan(voltage_v):
            if not cell.started:
                _start(circuit, cell, current_c, voltage_v)
            solved = update(config, circuit, state, scratch, printed, current_c, voltage_v)
            work.rejected[SINGULAR_UPDATE] += not solved
        if not abs(state.x[SOC]) + deviation(state.root, SOC) < LOST_SOC:
            _initialise(state, 0.5, START_VARIANCE[SOC])
            cell.started = False
        if not math.isnan(cell.channel.pending_v):
            consume(cell.channel)
    if not math.isnan(pack.channel.pending_v):
        consume(pack.channel)
    work.soc_change, pack.known_s = last_c * dt_s / 3600, pack.known_s + dt_s
    share = settled(dt_s, summary.MEAN_CURRENT_S) if dt_s > 0 else 1.0
    pack.mean_current_c += share * (current_c - pack.mean_current_c)
    return float(dt_s)


@compiled
def _describe_cells(pack: Record, cells: Record, work: Record, out: Floats) -> bool:
    """Fill the cells' SOC and voltage, and say whether any has an estimate."""
    any_started = False
    for k in range(pack.count):
        cell, state = cells[k], cells[k].filter
        any_started = any_started or cell.started
        out[summary.SOC, k] = min(max(state.x[SOC], 0.0), 1.0)
        out[summary.SOC_STD, k] = min(deviation(state.root, SOC), 0.5) if cell.started else 0.5
        out[summary.CELL_VOLTAGE, k] = summary.recent_v(pack, cell.channel)
        # It learns nothing: these are what it was told, as unsure as before any sample.
        out[summary.CELL_CAPACITY, k] = work.capacity_ah
        out[summary.CELL_CAPACITY_STD, k] = work.capacity_ah * work.belief.std[PACE]
        out[summary.CELL_RATIO, k], out[summary.SUSPECT, k] = 1.0, 0.0
        out[summary.CELL_RATIO_STD, k] = work.belief.std[RATIO]
    return any_started


@entry_point
def advance(
    models: Record,
    configs: Record,
    circuits: Floats,
    circuit: Floats,
    packs: Record,
    cells: Record,
    works: Record,
    scratches: Record,
    printed: Record,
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
        if not accept_current(pack, cells, work, row):
            continue
        choose_circuit(circuits, pack.temperature_c, circuit)
        dt_s = _filter_cells(config, circuit, pack, cells, work, scratches[0], printed[0], row)
        if _describe_cells(pack, cells, work, cell_results):
            summary.describe_pack(model, pack, cells, work, dt_s, result, cell_results)
            result[summary.LEARNING] = True
            result[summary.ADVICE] = result[summary.MISFIT] = False
            result[summary.CHARGE_COMPLETE] = result[summary.SIGN_SUSPECT] = False
