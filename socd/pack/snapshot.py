"""The estimator's state as named arrays of plain numbers, which is what gets stored."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from socd.filters.state import CELL
from socd.filters.supervise import COARSEST_STEP_V
from socd.model.tables import ROOM_C, ROWS
from socd.pack.intake import forget_times
from socd.pack.state import PACK
from socd_drivers.errors import InputError
from socd_drivers.sample import MAX_CELLS

Records = NDArray[np.void]
Snapshot = dict[str, NDArray[Any]]

LONG_AGO_S = 1e6
# Fields that older states lack. They start as in a new pack.
ADDED = ("pack.load.net_c", "cell.overrun")


def new_cells(count: int) -> Records:
    """Cells that have neither an SOC nor a reading."""
    cells = np.zeros(count, CELL)
    for name in ("pending_v", "voltage_v", "voltage_s"):
        cells[name] = np.nan
    cells["resolution_v"], cells["jitter_v"] = COARSEST_STEP_V, 0.002
    return cells


def new_pack() -> Records:
    """A pack that has seen no sample."""
    pack = np.zeros(1, PACK)
    pack["temperature_c"], pack["display_soc"] = ROOM_C, np.nan
    change_clock(pack, new_cells(0), LONG_AGO_S)
    return pack


def change_clock(pack: Records, cells: Records, outage_s: float) -> None:
    """Let the next sample come from any clock, after this long unseen."""
    forget_times(pack, cells)
    pack["outage_s"] += outage_s


def _fields(prefix: str, records: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    if records.dtype.names is None:
        yield prefix, records
    for name in records.dtype.names or ():
        yield from _fields(f"{prefix}.{name}", records[name])


def take_snapshot(pack: Records, cells: Records) -> Snapshot:
    """Copy every field under its name, so that a later layout can still read it."""
    return {key: view.copy() for key, view in (*_fields("pack", pack), *_fields("cell", cells))}


def read_snapshot(snapshot: Mapping[str, NDArray[Any]]) -> tuple[Records, Records]:
    """Rebuild the pack and its cells. Compiled code checks no index, so check them here."""
    count = len(np.atleast_1d(snapshot.get("cell.x", ())))
    if not 1 <= count <= MAX_CELLS:
        raise InputError(f"the saved state holds {count} cells")
    pack, cells = new_pack(), new_cells(count)
    for key, view in (*_fields("pack", pack), *_fields("cell", cells)):
        if key in ADDED and key not in snapshot:
            continue
        if key not in snapshot or np.shape(snapshot[key]) != view.shape:
            raise InputError(f"the saved state lacks `{key}`, or has it in another shape")
        view[...] = snapshot[key]
    numbers = (cells["x"], cells["root"], *(view for _, view in _fields("", pack["load"])))
    if not all(np.isfinite(n).all() for n in numbers) or not 0 <= pack["load"]["row"][0] < ROWS - 1:
        raise InputError("the saved state holds impossible values")
    return pack, cells
