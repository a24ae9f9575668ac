"""The figures that every output publishes: the estimate's own, and those that follow from it."""

from dataclasses import fields
from typing import Any

import numpy as np

from socd.outputs.status import PackStatus
from socd.pack.estimate import ADVICE, Estimate

_ESTIMATED = tuple(field.name for field in fields(Estimate) if field.name != "cells")


def figures(status: PackStatus, estimate: Estimate) -> dict[str, Any]:
    """By their names in the `state` topic. What is unknown is None."""
    values = {name: getattr(estimate, name) for name in _ESTIMATED}
    voltage_v, cells_v = estimate.voltage_v, estimate.cells.voltage_v
    values["power_w"] = None if voltage_v is None else estimate.current_a * voltage_v
    values["advice_text"] = ADVICE.get(estimate.advice or "")
    values["energy_in_wh"], values["energy_out_wh"] = status.energy_in_wh, status.energy_out_wh
    values["lowest_cell"] = values["highest_cell"] = None
    values["lowest_cell_v"], values["highest_cell_v"] = status.extremes_v or (None, None)
    read = np.flatnonzero(~np.isnan(cells_v))
    if len(read):
        lowest, highest = read[cells_v[read].argmin()], read[cells_v[read].argmax()]
        for name, cell in (("lowest", lowest), ("highest", highest)):
            values[f"{name}_cell"], values[f"{name}_cell_v"] = int(cell) + 1, float(cells_v[cell])
    return values
