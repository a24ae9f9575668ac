"""The arrays in which an estimator's whole state lies, as they are before any sample."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from socd.filters import cell, gate
from socd.filters.bank import state as bank
from socd.filters.bank.drive import BRANCH_KNEE_C, BRANCH_LAG, BRANCH_SHARE, BRANCHES, DRIVE, LAG_S
from socd.model.circuit import felt_after
from socd.model.tables import ROOM_C, ROOM_ROW, Floats, Record
from socd.pack.channel import COARSEST_STEP_V
from socd.pack.state import PACK, SERIES_CELL

Records = NDArray[np.void]

FIRST_JITTER_V = 0.002
OWN_STD = 0.03


class State(NamedTuple):
    """One PACK, room for its cells, and room for the hypotheses with one to spare."""

    pack: Records
    cells: Records
    hypotheses: Records

    @property
    def live(self) -> Records:
        """The hypotheses in use."""
        return self.hypotheses[: self.pack["bank"]["count"][0]]


def silence(channels: Records) -> None:
    """Make these channels as they are before any reading."""
    for name in ("pending_v", "pending_s", "voltage_v", "voltage_s"):
        channels[name] = math.nan
    channels["resolution_v"] = COARSEST_STEP_V


def new_cells(count: int) -> Records:
    """Cells that are taken to be alike, and have had no reading."""
    cells = np.zeros(count, SERIES_CELL)
    cells["filter"]["root"] = np.diag(cell.START_STD)
    cells["filter"]["agreement"]["jitter_v"] = FIRST_JITTER_V
    silence(cells["channel"])
    return cells


def new_pack(count: int) -> Records:
    """A pack of so many cells that has seen no sample."""
    pack = np.zeros(1, PACK)
    for name in PACK.names or ():
        if name.endswith("_s") and name not in ("outage_s", "mean_s", "known_s"):
            pack[name] = math.nan
    pack["display_soc"] = pack["bms_lag"] = pack["typical_v"] = pack["bank"]["top_v"] = math.nan
    pack["temperature_c"] = pack["doubted_temperature_c"] = ROOM_C
    pack["count"], pack["since_full"] = count, math.inf
    pack["gate"]["x"][0, gate.RATIO] = 1.0
    pack["gate"]["root"] = np.diag([gate.RATIO_STD, gate.UNKNOWN_V])
    pack["gate"]["agreement"]["jitter_v"] = FIRST_JITTER_V
    silence(pack["channel"])
    return pack


def new_state(hypotheses: Records, count: int) -> State:
    """A new pack with its cells, under these hypotheses."""
    room = np.zeros(bank.MAX_HYPOTHESES + 1, bank.HYPOTHESIS)
    state = State(new_pack(count), new_cells(count), room)
    state.pack["bank"]["count"] = len(hypotheses)
    state.live[:] = hypotheses
    return state


def set_state(filters: Records, index: int, value: float | Floats, std: float | Floats) -> None:
    """Give one state of each filter this value and deviation, independent of all the others."""
    for root in filters["root"]:
        others = root.copy()
        others[:, index] = 0.0
        # The row may hold a part of later states' doubt, which must stay theirs.
        later = np.linalg.qr(others[index:, index + 1 :], mode="r")
        root[:, index], root[index], root[index + 1 :, index + 1 :] = 0.0, 0.0, later
    filters["x"][:, index], filters["root"][:, index, index] = value, std


def set_soc(hypotheses: Records, soc: float | Floats, std: float) -> None:
    """Give each this SOC, with a doubt that is independent of all else.

    The count may have been off by as much as that moves it, or only what the count stood for.
    """
    x, root = hypotheses["x"], hypotheses["root"]
    gain, base = x[:, bank.GAIN], x[:, bank.BASE].copy()
    charge = (soc - base) / gain
    set_state(hypotheses, bank.CHARGE, charge, np.minimum(abs(charge - x[:, bank.CHARGE]), 0.1))
    set_state(hypotheses, bank.BASE, base, 0.0)
    share = np.broadcast_to(soc, gain.shape)[:, None]
    by_ends = share * root[:, :, bank.TOP] + (1 - share) * root[:, :, bank.BOTTOM]
    by_count = charge[:, None] * root[:, :, bank.GAIN] + gain[:, None] * root[:, :, bank.CHARGE]
    root[:, :, bank.BASE] = by_ends - by_count
    # A wide doubt belongs to the count, so that its parts share the knots.
    own = min(std, OWN_STD)
    root[:, bank.BASE, bank.BASE] = own
    for factor, wide in zip(root, np.sqrt(std**2 - own**2) / gain, strict=True):
        rows = np.vstack([factor[bank.CHARGE :], wide * np.eye(bank.N)[bank.CHARGE]])
        factor[bank.CHARGE :, bank.CHARGE :] = np.linalg.qr(rows[:, bank.CHARGE :], mode="r")


def steady_drive(model: Record, current_c: float, seconds: float) -> Records:
    """A rested cell at room temperature, after this current has flowed for so long."""
    felt = partial(felt_after, current_c, seconds)
    drive, free = np.zeros(1, DRIVE), np.array([-math.inf, math.inf])
    drive["load"]["row"] = ROOM_ROW
    drive["load"]["felt_c"] = felt(model["time_constant_s"], model["knee_c"], model["reach_c"].T)
    terms_c = felt(np.take(LAG_S, BRANCH_LAG), np.array(BRANCH_KNEE_C), free)
    drive["terms"][0, :BRANCHES] = terms_c * BRANCH_SHARE
    return drive
