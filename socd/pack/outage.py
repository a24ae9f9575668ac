"""Time in which the current was not seen."""

import math

from socd.filters.acquire import forget
from socd.filters.catalogue import Criterion
from socd.filters.factor import widen
from socd.filters.state import GAIN, OFFSET, SOC, N
from socd.jit import compiled
from socd.model.circuit import LOADED_C, advance_load
from socd.model.tables import Record

# The load that may have gone unseen, besides the last one that was seen.
UNSEEN_C = 0.02
MAX_SOC_STD = 0.3
# After a shorter outage the cell is still as it was.
BRIEF_S = 30.0


@compiled
def bridge_outage(
    model: Record,
    config: Record,
    pack: Record,
    cells: Record,
    scratch: Record,
    outage_s: float,
    current_c: float,
) -> None:
    """Widen every cell's SOC, and have the voltage confirm it anew."""
    hours = outage_s / 3600
    soc_std = min((UNSEEN_C + abs(pack.mean_current_c)) * hours, MAX_SOC_STD)
    brief = outage_s <= BRIEF_S
    if not brief:
        pack.load.guessed_s = 0.0
        advance_load(model, pack.load, outage_s, 0.0, pack.temperature_c)
        pack.mean_current_c, pack.charge_complete, pack.load.current_c = 0.0, False, current_c
        pack.load.guessed_s = config.history_s * (abs(current_c) > LOADED_C)
    for k in range(len(cells)):
        cell = cells[k]
        if not cell.started:
            continue
        for i in range(N):
            scratch.noise[i] = 0.0
        scratch.noise[SOC] = soc_std
        scratch.noise[OFFSET] = min(config.offset_walk_c * math.sqrt(hours), config.offset_c)
        scratch.noise[GAIN] = config.capacity_walk * math.sqrt(soc_std)
        widen(cell, scratch)
        cell.agreed_s = 0.0
        if not brief and config.criterion != Criterion.NOTHING:
            forget(model, config, pack.load, cell, scratch, 0.0)
