"""Tell apart the rows of several batteries in one table."""

import re
from collections.abc import Iterator

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.roles import Candidate, Roles
from socd_drivers.logs.log import Floats
from socd_drivers.logs.table import Chunk, Column

# A column with more values than this is a count or a reading.
_MAX_BATTERIES = 128


def names_in(column: Column) -> list[str]:
    """A column's values as a user would type them."""
    if isinstance(column, list):
        return [text.strip(" $").removesuffix(".0") for text in column]
    return [f"{number:.15g}" for number in column.tolist()]


def one_battery(chunks: Iterator[Chunk], roles: Roles) -> Iterator[Chunk]:
    """The rows of the battery that the user chose, unless it is chosen by its headers."""
    wanted, columns = roles.options.battery, roles.candidates("battery")
    if wanted is None or (not columns and any(map(roles.is_ours, roles.headers))):
        yield from chunks
        return
    seen: dict[str, None] = {}
    found = False
    for chunk in chunks:
        rows = np.zeros(len(chunk.lines), bool)
        for item in columns:
            names = names_in(chunk.column(item.index))
            rows |= np.array([name.lower() == wanted.lower() for name in names], bool)
            seen |= dict.fromkeys(names if len(seen) < _MAX_BATTERIES else ())
        found |= bool(rows.any())
        yield chunk.only(rows)
    if not found:
        among = ", ".join(list(seen or filter(None, roles.headers))[:30])
        raise InputError(f"--battery: there is no '{wanted}' among {among}")


class MixtureCheck:
    """Refuses rows whose battery takes turns with another, or starts the time anew."""

    def __init__(self, column: Candidate) -> None:
        self._column = column
        self._last: list[str] = []
        self._last_s = np.empty(0)

    def check(self, chunk: Chunk, time_s: Floats) -> None:
        known = np.isfinite(time_s)
        names = self._last + names_in(chunk.only(known).column(self._column.index))
        time_s = np.append(self._last_s, time_s[known])
        self._last, self._last_s = names[-1:], time_s[-1:]
        distinct = list(dict.fromkeys(names))
        if not 1 < len(distinct) <= min(len(names) / 2, _MAX_BATTERIES):
            return
        if any(re.fullmatch(r"|nan|-?\d*[.,]\d+.*", name) for name in distinct):
            return
        changes = np.array(names[1:]) != np.array(names[:-1])
        take_turns = changes.sum() > max(len(distinct), len(names) / 10)
        if take_turns or (np.diff(time_s)[changes] < 0).all():
            raise InputError(
                f"it holds several batteries, as '{self._column.header}' is "
                f"{' or '.join(distinct[:8])}: choose one, as in --battery {distinct[0]}, "
                "or if there is only one, add --column battery=none"
            )
