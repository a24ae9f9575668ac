"""Whether the cells are all there, are possible, and sum to the pack."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from socd.daemon.audit.latest import Latest
from socd.model.chemistry import Chemistry
from socd.outputs.health import first_few
from socd.outputs.status import Problem
from socd.screen.limits import is_possible_v

# The sum may be off by half a cell, or by the error of a pack's own sensor.
_SENSOR_ERROR = 0.02


def judge_voltages(latest: Latest, series: int, chemistry: Chemistry) -> Iterator[Problem]:
    """`series` is 0 while the number of cells is not known."""
    volts = latest.cells_v()
    sound = is_possible_v(chemistry, volts)
    reporting = int(np.flatnonzero(sound).max(initial=-1)) + 1
    series = series or reporting
    pack_v = latest.get("pack_voltage_v")
    if beyond := [v for v in latest.extremes_v() or () if not is_possible_v(chemistry, v)]:
        text = f"a cell reads {beyond[0]:.2f} V, which is impossible: check it and its sense wire"
        yield Problem("cell_impossible", text)
    if latest.cells_since_s is None:
        if pack_v is not None and series and not is_possible_v(chemistry, pack_v / series):
            text = f"the pack's {pack_v:.1f} V cannot be {series} cells: check series and cell"
            yield Problem("voltage_mismatch", text)
        return
    silent = np.isnan(volts[:series])
    if cells := _numbers(silent):
        text = f"no reading from cell {first_few(cells)} of {series}: check series and the wiring"
        yield Problem("cell_silent", text, cells)
    if cells := _numbers(~sound[:series] & ~silent):
        text = f"cell {first_few(cells)} reads {volts[cells[0] - 1]:.2f} V, which is impossible"
        yield Problem("cell_impossible", f"{text}: check it and its sense wire", cells)
    if reporting > series:
        yield Problem("cell_extra", f"{reporting} cells report, but series is {series}")
    elif pack_v is not None and series and sound[:series].all():
        sum_v = volts[:series].sum()
        if abs(sum_v - pack_v) > sum_v * max(0.5 / series, _SENSOR_ERROR):
            text = f"the {series} cells sum to {sum_v:.1f} V, but the pack reads {pack_v:.1f} V"
            yield Problem("voltage_mismatch", f"{text}: check series and the sense wires")


def _numbers(chosen: NDArray[Any]) -> tuple[int, ...]:
    return tuple((np.flatnonzero(chosen) + 1).tolist())
