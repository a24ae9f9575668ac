"""A sample's voltages on their way through the cells' filters and the gate, into the window."""

import math

from socd.cell.model import Model
from socd.cell.state import soc_of
from socd.cell.voltage import overpotential
from socd.cell.window import add_voltage
from socd.jit import compiled
from socd.jit.records import Records
from socd.model.circuit import at_temperature, overpotential_v
from socd.observations.cell_differences import SHORTEST_S, compare_cells
from socd.observations.cell_filter import SeriesCell, predict_cell
from socd.pack.state import Pack
from socd.screen.channel import consume, note_trust
from socd.screen.gate import RESISTANCE, pass_gate, predict_gate
from socd.screen.pairing import earliness, is_usable, note_typical
from socd.screen.sample import cells_are_silent
from socd.screen.state import JUMPED_VOLTAGE


@compiled
def use_voltages(model: Model, pack: Pack, cells: Records[SeriesCell], dt_s: float) -> None:
    """Step the cells and the gate by the likeliest hypothesis; add what passes to the window."""
    screen, mixture, noise, settings = pack.screen, pack.mixture, model.noise, model.settings
    best, scratch, gate = mixture.hypotheses[0], mixture.scratch, screen.gate
    ahead = pack.window.charge
    # They go with the nearer current, and are the less sure the further it is.
    early = earliness(screen, cells, dt_s)
    load, early = pack.load_before if early > 0.5 else pack.load, min(early, 1 - early)
    soc = soc_of(best.x, ahead)
    load_v = overpotential(model, load, best.x, soc, scratch.jacobian)[1]
    profile_v = overpotential_v(model.circuit, load, soc)[0]
    expected_v = predict_gate(model, gate, scratch, dt_s, pack.soc_change, profile_v)
    quick_v = at_temperature(model.circuit.quick_volts_per_c, load) * gate.x[RESISTANCE]
    step_v = quick_v * abs(pack.load.current_c - pack.load_before.current_c)
    variance = noise.voltage_v**2 + (noise.load_ratio * load_v) ** 2
    variance += ((noise.step_ratio + early) * step_v) ** 2

    voltage_v = highest_v = math.nan
    if screen.cell_count > 1:
        for k in range(screen.cell_count):
            if cells[k].channel.reported:
                predict_cell(model, cells[k], scratch, dt_s, pack.soc_change, load_v, best.slope_v)
        skew_v = (noise.step_ratio * settings.difference_share + early) * step_v
        voltage_v, highest_v = compare_cells(
            model, screen, cells, mixture, load, ahead, expected_v, quick_v, skew_v, pack.statuses
        )
    # A lone cell has no others to differ from, and the pack's voltage stands in for silent ones.
    alone, first = screen.cell_count == 1, cells[0].channel
    source = first if alone and not math.isnan(first.pending_v) else screen.channel
    direct = math.isnan(voltage_v) and (alone or cells_are_silent(model, screen, screen.time_s))
    direct = direct and is_usable(model, screen, source, load.current_c, quick_v, best.slope_v)
    if direct:
        voltage_v = highest_v = source.pending_v
    if not math.isnan(voltage_v):
        since_s = note_typical(model, screen, voltage_v, load.current_c)
        since_s = min(since_s, settings.fresh_s) if since_s > SHORTEST_S else SHORTEST_S
        trust = pass_gate(model, gate, scratch, voltage_v, variance)
        screen.rejected[JUMPED_VOLTAGE] += gate.doubt_s > 0
        if trust > 0:
            variance += gate.agreement.jitter_v**2
            add_voltage(pack.window, load, voltage_v, highest_v, variance, load_v, since_s, trust)
        if direct:
            note_trust(settings, source, since_s, trust > 0.5)
    consume(source)
    consume(screen.channel)
