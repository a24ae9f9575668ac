"""The compiled step of the paper's estimator: one filter for each cell, on screened samples."""

import math

from socd.cell.model import Model
from socd.cell.state import UNKNOWN_SOC_STD
from socd.engine.factor import deviation
from socd.jit import compiled, entry_point
from socd.jit.records import Floats, Records
from socd.pack.figures import (
    CellResult,
    Result,
    describe_pack,
    follow_current,
    fresh_v,
)
from socd.pack.state import BasePack
from socd.paper.filter import START_VARIANCE, N, PaperCell, Work, predict, update
from socd.paper.two_rc import SOC, choose_circuit, terminal_v
from socd.screen.channel import consume
from socd.screen.sample import accept_current, accept_time, cells_are_silent, take_readings
from socd.screen.state import SINGULAR_UPDATE, Reading, Screen

# The printed update can run away. A filter that is this far from any SOC starts again.
LOST_SOC = 1e6
_BISECTIONS = 30


@compiled
def initialise(cell: PaperCell, soc: float, soc_variance: float) -> None:
    """Eq. 11, with a rested cell."""
    for i in range(N):
        cell.x[i] = soc if i == SOC else 0.0
        for j in range(N):
            variance = soc_variance if i == SOC else START_VARIANCE[i]
            cell.root[i, j] = math.sqrt(variance) if i == j else 0.0


@compiled
def _start(circuit: Floats, cell: PaperCell, current_c: float, voltage_v: float) -> None:
    """The paper is always told the SOC. Without one, take that which explains this voltage."""
    initialise(cell, 0.5, START_VARIANCE[SOC])
    for k in range(_BISECTIONS):
        too_low = terminal_v(circuit, cell.x, current_c) < voltage_v
        cell.x[SOC] += (1 if too_low else -1) / 2 ** (k + 2)
    cell.started = True


@compiled
def _waiting_v(model: Model, screen: Screen, cell: PaperCell) -> float:
    """The cell's voltage, or its share of the pack's once the cells are silent; or NaN."""
    channel = cell.channel
    if math.isnan(channel.pending_v) and cells_are_silent(model, screen, screen.time_s):
        channel = screen.channel
    return channel.pending_v if screen.time_s - channel.pending_s <= model.max_gap_s else math.nan


@compiled
def _filter_cells(
    model: Model,
    pack: BasePack,
    cells: Records[PaperCell],
    work: Work,
    time_s: float,
    last_c: float,
) -> float:
    """Take a current with the voltages that wait for it, and return the time that was counted."""
    screen, dt_s = pack.screen, time_s - pack.screen.time_s
    unseen = pack.started and not dt_s <= model.max_gap_s
    if not dt_s <= model.max_gap_s:
        dt_s = pack.mean_s = 0.0
    screen.time_s, pack.started = time_s, True
    for k in range(screen.cell_count):
        cell = cells[k]
        voltage_v = _waiting_v(model, screen, cell)
        if unseen:
            initialise(cell, cell.x[SOC], max(deviation(cell.root, SOC) ** 2, START_VARIANCE[SOC]))
        elif dt_s > 0:
            predict(model.method, cell, work, last_c, dt_s)
        if not math.isnan(voltage_v):
            if not cell.started:
                _start(work.circuit, cell, screen.current_c, voltage_v)
            update(model.method, cell, work, screen.current_c, voltage_v)
        if not abs(cell.x[SOC]) + deviation(cell.root, SOC) < LOST_SOC:
            initialise(cell, 0.5, START_VARIANCE[SOC])
            cell.started = False
        consume(cell.channel)
    consume(screen.channel)
    pack.soc_change, pack.known_s = last_c * dt_s / 3600, pack.known_s + dt_s
    follow_current(model, pack, dt_s)
    return dt_s


@compiled
def _describe_cells(
    model: Model, pack: BasePack, cells: Records[PaperCell], results: Records[CellResult]
) -> bool:
    """Fill the cells' figures, and say whether any has an estimate."""
    any_started = False
    for k in range(pack.screen.cell_count):
        cell, out = cells[k], results[k]
        any_started |= cell.started
        out.soc = min(max(cell.x[SOC], 0.0), 1.0)
        out.soc_std = min(deviation(cell.root, SOC) if cell.started else math.inf, UNKNOWN_SOC_STD)
        out.voltage_v = fresh_v(model, pack, cell.channel)
        # It learns nothing: these are what it was told, as unsure as before any sample.
        out.capacity_ah = model.rated_ah
        out.capacity_std_ah = model.rated_ah * model.noise.capacity_ratio
        out.resistance_ratio, out.resistance_ratio_std = 1.0, model.noise.resistance_ratio
    return any_started


@entry_point
def advance(
    models: Records[Model],
    circuits: Floats,
    works: Records[Work],
    packs: Records[BasePack],
    cells: Records[PaperCell],
    readings: Records[Reading],
    voltages: Floats,
    first_cell: int,
    results: Records[Result],
    cell_results: Records[CellResult],
) -> None:
    """Take a block of samples. A result is left as it is where its sample gave no estimate."""
    model, pack, work, screen = models[0], packs[0], works[0], packs[0].screen
    for k in range(len(readings)):
        reading, out, last_c = readings[k], results[k], screen.current_c
        if not accept_time(model, screen, cells, reading):
            continue
        take_readings(model, screen, cells, reading, voltages[k], first_cell)
        if not accept_current(model, screen, cells, reading):
            continue
        choose_circuit(circuits, screen.temperature_c, work.circuit)
        dt_s = _filter_cells(model, pack, cells, work, reading.time_s, last_c)
        if _describe_cells(model, pack, cells, cell_results):
            describe_pack(model, pack, cells, dt_s, out, cell_results)
            out.advice = out.profile_misfit = out.charge_complete = out.current_sign_suspect = 0.0
            out.learning = 1.0
    screen.rejected[SINGULAR_UPDATE] += work.solution.singular
    work.solution.singular = 0
