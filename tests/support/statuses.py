"""Synthetic estimates and statuses, for testing outputs without an estimator."""

import time
from dataclasses import replace

import numpy as np

from socd.outputs.status import PackStatus, SourceStatus, StatusBoard, StepTimes
from socd.pack.estimate import CellEstimates, Estimate


def make_estimate(cell_count=4, **changes):
    """Every field has a value of its own, so that a mix-up shows."""
    cells = CellEstimates(
        soc=np.linspace(0.60, 0.63, cell_count),
        soc_std=np.full(cell_count, 0.011),
        voltage_v=np.linspace(3.28, 3.31, cell_count),
        capacity_ah=np.full(cell_count, 98.0),
        capacity_std_ah=np.full(cell_count, 1.5),
        resistance_ratio=np.full(cell_count, 1.2),
        resistance_ratio_std=np.full(cell_count, 0.07),
        suspect=np.zeros(cell_count, dtype=bool),
    )
    estimate = Estimate(
        time_s=12.5,
        soc=0.6125,
        soc_std=0.012,
        display_soc=0.62,
        soc_spread=0.03,
        current_a=-12.25,
        voltage_v=13.18,
        temperature_c=21.5,
        remaining_ah=58.5,
        remaining_wh=765.0,
        capacity_ah=95.0,
        capacity_std_ah=1.75,
        soh=0.98,
        time_to_empty_s=17_200.0,
        time_to_full_s=None,
        current_offset_a=0.04,
        current_offset_std_a=0.02,
        charge_complete=False,
        current_sign_suspect=False,
        bms_soc=0.7,
        cell_count=cell_count,
        cells=cells,
    )
    return replace(estimate, **changes)


def make_status(estimate=None, name="shed", age_s=0.0, stale_after_s=600.0, **changes):
    """A pack whose one source was last heard `age_s` ago."""
    at_s = time.monotonic() - age_s
    status = PackStatus(
        name,
        estimate or make_estimate(),
        at_s,
        stale_after_s,
        sources=(SourceStatus("bms", True, stale_after_s, at_s, 120, None, {"checksum": 3}),),
        rejected={"not_finite": 2},
        step_times=StepTimes().adding(0.0002).adding(0.003),
    )
    return replace(status, **changes)


def board_of(*statuses):
    board = StatusBoard(status.name for status in statuses)
    for status in statuses:
        board.post(status)
    return board
