"""The one compiled step that live runs, replay and offline estimation share."""

import math

from socd.cell import state as s
from socd.cell.belief import believe
from socd.cell.load import advance_load
from socd.cell.model import Model
from socd.cell.state import charge_to, soc_of
from socd.cell.voltage import find_charge, overpotential
from socd.cell.window import add_current
from socd.engine.catalogue import Criterion
from socd.jit import compiled, entry_point
from socd.jit.records import Floats, Records
from socd.model.circuit import settled
from socd.observations.bms_soc import observe_bms
from socd.observations.cell_filter import SeriesCell
from socd.observations.gap import observe_gap, observe_start
from socd.pack.figures import CellResult, Result, describe, follow_current
from socd.pack.learn import learn, window_has_ended
from socd.pack.rebase import is_off_basis
from socd.pack.state import Pack
from socd.pack.voltages import use_voltages
from socd.screen.gate import open_gate
from socd.screen.sample import accept_current, accept_time, take_readings
from socd.screen.state import SINGULAR_UPDATE, Reading


@compiled
def _resume(model: Model, pack: Pack, cells: Records[SeriesCell], gap_s: float) -> None:
    """The first current, or the first after a gap."""
    screen, mixture, load = pack.screen, pack.mixture, pack.load
    started, before_c = pack.started, pack.mean_current_c
    pack.started, pack.believed, pack.downtime_s = True, False, 0.0
    open_gate(screen.gate, mixture.scratch)
    if not started:
        observe_start(model, screen, load, mixture, pack.known_s > 0)
    elif not observe_gap(
        model, screen, pack.gaps, load, pack.window, mixture, gap_s, before_c, pack.statuses
    ):
        return
    pack.full.full_s, pack.mean_s, pack.charge_complete = 0.0, 0.0, False
    pack.bms.wanted = started or pack.known_s == 0
    for k in range(len(cells)):
        cells[k].channel.agreed_s *= cells[k].channel.suspect


@compiled
def _count(model: Model, pack: Pack, dt_s: float, first: bool) -> None:
    """Count the interval that ends with a new current."""
    x, load, current_c = pack.mixture.hypotheses[0].x, pack.load, pack.screen.current_c
    stored_c = current_c * (model.chemistry.charge_efficiency if current_c > 0 else 1.0)
    true_c = current_c - x[s.OFFSET_C] - x[s.HIDDEN_DRAIN_C] * (current_c == 0)
    pack.soc_change = x[s.INVERSE_CAPACITY] * (true_c + stored_c - current_c) * dt_s / 3600
    # Between two samples the current may have changed at any moment. Fast samples follow a load;
    # slow ones can lock on to its rhythm, and then their errors add up.
    onset_s = model.settings.onset_s
    missed = model.noise.sampling_ratio * 2 * dt_s / (dt_s + onset_s)
    add_current(pack.window, dt_s, stored_c, missed * abs(current_c - load.current_c))
    pack.load_before, since_s = load, onset_s if first else dt_s
    advance_load(
        model.circuit, load, since_s, current_c, pack.screen.temperature_c, pack.soc_change
    )
    if first:
        pack.load_before = load
    follow_current(model, pack, since_s)
    pack.gaps.usual_c += settled(dt_s, 86_400.0) * (abs(current_c) - pack.gaps.usual_c)


@compiled
def _guess(model: Model, pack: Pack) -> None:
    """Centre an unknown SOC on a voltage that none has borne out yet. A counter starts from it."""
    mixture, x = pack.mixture, pack.mixture.hypotheses[0].x
    loaded_v = overpotential(model, pack.load, x, 0.5, mixture.scratch.jacobian)[0]
    soc = soc_of(x, find_charge(model, pack.load, x, pack.screen.typical_v - loaded_v))
    for k in range(mixture.count):
        x = mixture.hypotheses[k].x
        x[s.CHARGE] += charge_to(x, soc) - pack.window.charge
    pack.known_s = math.inf if model.method.criterion == Criterion.NOTHING else 0.0
    pack.believed = False


@compiled
def _update_belief(model: Model, pack: Pack) -> None:
    if not pack.believed:
        believe(model, pack.mixture, pack.known_s == math.inf, pack.belief)
        pack.believed = True


@entry_point
def advance(
    models: Records[Model],
    packs: Records[Pack],
    cells: Records[SeriesCell],
    readings: Records[Reading],
    voltages: Floats,
    first_cell: int,
    results: Records[Result],
    cell_results: Records[CellResult],
) -> int:
    """Take a block of samples. A result is left as it is where its sample gave no estimate.

    It stops after a sample that calls for a new basis, and returns how many it took; else 0.
    """
    model, pack, screen = models[0], packs[0], packs[0].screen
    taken = 0
    for k in range(len(readings)):
        reading = readings[k]
        if not accept_time(model, screen, cells, reading):
            continue
        take_readings(model, screen, cells, reading, voltages[k], first_cell)
        doubted, dt_s, pack.soc_change = screen.doubted, 0.0, 0.0
        if accept_current(model, screen, cells, reading):
            dt_s = reading.time_s - screen.time_s
            screen.time_s = pack.statuses.now_s = reading.time_s
            first = not dt_s <= model.max_gap_s
            if first:
                # NaN on a new clock.
                _resume(model, pack, cells, pack.downtime_s if math.isnan(dt_s) else dt_s)
                dt_s = 0.0
            _count(model, pack, dt_s, first)
            use_voltages(model, pack, cells, dt_s)
            if window_has_ended(model, pack):
                learn(model, pack, cells)
            steady = pack.believed and pack.known_s > model.settings.fresh_s
            if observe_bms(
                model, screen, pack.bms, pack.mixture, pack.belief, steady, pack.statuses
            ):
                pack.believed = False
        elif doubted or not screen.doubted:
            continue
        if pack.known_s == 0:
            if math.isnan(screen.typical_v):
                continue
            if screen.typical_s == screen.time_s:
                _guess(model, pack)
        _update_belief(model, pack)
        describe(model, pack, cells, dt_s, results[k], cell_results)
        if pack.window.seconds == 0 and is_off_basis(model, pack):
            taken = k + 1
            break
    _update_belief(model, pack)
    screen.rejected[SINGULAR_UPDATE] += pack.mixture.scratch.printed.singular
    pack.mixture.scratch.printed.singular = 0
    return taken
