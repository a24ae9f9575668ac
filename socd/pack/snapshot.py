"""The estimator's state as named arrays of plain numbers, which is what gets stored."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from socd.filters.bank.state import FAMILIES, GAIN, HYPOTHESIS, MAX_HYPOTHESES, N
from socd.model.tables import ROWS
from socd.pack.records import State, new_state
from socd_drivers.errors import InputError
from socd_drivers.sample import MAX_CELLS

Snapshot = dict[str, NDArray[Any]]
Stored = Mapping[str, NDArray[Any]]

# Only a snapshot of the paper's estimator holds this.
PAPER_KEY = "paper.filter.x"
# Only the triangle of the hypotheses' large factors is stored.
_ROOT, _UPPER = "hypothesis.root", np.triu_indices(N)


def _fields(prefix: str, records: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    if records.dtype.names is None:
        yield prefix, records
    for name in records.dtype.names or ():
        yield from _fields(f"{prefix}.{name}", records[name])


def views_of(**parts: NDArray[Any]) -> Snapshot:
    """Every field of these records, under a name such as `pack.channel.heard`."""
    return {key: view for part in parts.items() for key, view in _fields(*part)}


def _views(state: State) -> Snapshot:
    return views_of(pack=state.pack, cell=state.cells, hypothesis=state.live)


def take_snapshot(state: State) -> Snapshot:
    """Copy every field under its name, so that a later layout can still read it."""
    views = _views(state)
    views[_ROOT] = views[_ROOT][:, *_UPPER]
    return {key: view.copy() for key, view in views.items()}


def stored(snapshot: Stored, key: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """One array, which must be there in this shape."""
    if key not in snapshot or np.shape(snapshot[key]) != shape:
        raise InputError(f"the saved state lacks `{key}`, or has it in another shape")
    return np.asarray(snapshot[key])


def stored_count(snapshot: Stored, key: str, what: str, most: int = MAX_CELLS) -> int:
    """The length of an array that has a row for each cell or hypothesis."""
    count = len(np.atleast_1d(snapshot.get(key, ())))
    if not 1 <= count <= most:
        raise InputError(f"the saved state holds {count} {what}")
    return count


def read_snapshot(snapshot: Stored) -> State:
    """Rebuild the state. Compiled code checks no index, so check them here."""
    cells = stored_count(snapshot, "cell.filter.x", "cells")
    count = stored_count(snapshot, "hypothesis.x", "hypotheses", MAX_HYPOTHESES)
    state = new_state(np.zeros(count, HYPOTHESIS), cells)
    live = state.live
    for key, view in _views(state).items():
        if key == _ROOT:
            view[:, *_UPPER] = stored(snapshot, key, (count, len(_UPPER[0])))
        else:
            view[...] = stored(snapshot, key, view.shape)
    pack, filters = state.pack[0], state.cells["filter"]
    parts = live, filters, state.pack["drive"], state.pack["window"]
    loads = pack["drive"]["load"], pack["window"]["drive"]["load"]
    checks = (
        all(np.isfinite(view).all() for part in parts for _, view in _fields("", part)),
        all(0 <= load["row"] < ROWS - 1 for load in loads),
        pack["bank"]["count"] == count
        and 1 <= pack["count"] <= cells
        and pack["last_gap"] in (0, 1),
        np.isin(live["family"], range(FAMILIES)).all(),
        (live["weight"] > 0).all() and (live["x"][:, GAIN] > 0).all(),
    )
    if not all(checks):
        raise InputError("the saved state holds impossible values")
    return state
