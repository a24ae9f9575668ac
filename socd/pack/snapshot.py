"""An estimator's state as named arrays of plain numbers, which is what gets stored.

Only what was learned is a stored format. The bookkeeping beside it lets a replay go on exactly, and
a release that keeps other books passes over it.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from socd_drivers.errors import InputError
from socd_drivers.sample import MAX_CELLS

Snapshot = dict[str, NDArray[Any]]
Stored = Mapping[str, NDArray[Any]]
IMPOSSIBLE = "the saved state holds impossible values"


def _keys(**groups: str) -> tuple[str, ...]:
    return tuple(f"{k.replace('__', '.')}.{name}" for k, v in groups.items() for name in v.split())


# Format 3, for either estimator and then for the learning one. A change here needs a migration.
COMMON = _keys(
    pack="started known_s downtime_s mean_current_c display_soc",
    pack__screen="cell_count time_s current_c peak_c temperature_c",
    cells="x root",
    cells__channel="reported own presence",
)
LEARNED = COMMON + _keys(
    hypotheses="x root weight family generic first_charge rival_share jump",
    pack="since_full charge_complete",
    pack__screen="sign_vote",
    pack__mixture="anchored unfilled_s charged_to_v",
    pack__mixture__coverage="lowest highest throughput repeated collapsed",
    pack__load="branch_c lag_c terms activity_c net_c heat_c2 hysteresis",
    pack__window="charge",
    pack__gaps="seen used last_worth usual_c",
    pack__bms="lag",
    cells__channel="agreed_s distrust_s suspect",
)
# Working space, and the counts of one run. The hypotheses are a part of their own.
_NEVER_STORED = (
    *("scratch", "belief", "believed", "statuses_before", "family_weights"),
    *("implied_v", "ranked", "statuses", "rejected", "hypotheses"),
)


def _fields(prefix: str, records: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    if records.dtype.names is None:
        yield prefix, records
    for name in records.dtype.names or ():
        if name not in _NEVER_STORED:
            yield from _fields(f"{prefix}.{name}", records[name])


def views_of(**parts: NDArray[Any]) -> Snapshot:
    """Every field of these records, under a name such as `cells.channel.reported`."""
    return {key: view for part in parts.items() for key, view in _fields(*part)}


def _stored_part(key: str, view: NDArray[Any]) -> Any:
    """An index. Of a factor, only the triangle is stored."""
    return (slice(None), *np.triu_indices(view.shape[1])) if key.endswith("s.root") else ...


def take(views: Snapshot, keys: tuple[str, ...] | None) -> Snapshot:
    """A copy of these fields, or of all."""
    return {key: views[key][_stored_part(key, views[key])].copy() for key in keys or views}


def fill(views: Snapshot, snapshot: Stored, needed: tuple[str, ...]) -> None:
    """Write the snapshot into new records. Raises InputError if it lacks what is `needed`."""
    for key in views if views.keys() <= snapshot.keys() else needed:
        view, part = views[key], _stored_part(key, views[key])
        values = stored(snapshot, key, view[part].shape)
        # A field that begins as a number must stay one, but for these two.
        unknown = key in ("pack.known_s", "pack.downtime_s") or not np.isfinite(view).all()
        if key in needed and not (unknown or np.isfinite(values).all()):
            raise InputError(IMPOSSIBLE)
        view[part] = values
    if not 1 <= views["pack.screen.cell_count"][0] <= len(views["cells.x"]):
        raise InputError(IMPOSSIBLE)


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
