"""Whether a row of headers names all that a log needs, and what to say if none does."""

import re
from collections.abc import Sequence

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.meanings import meanings, missing_roles
from socd_drivers.logs.headers.roles import has_columns
from socd_drivers.logs.options import NO_COLUMN, ROLES, LogOptions
from socd_drivers.text import did_you_mean

# A number, a duration or a date, and no word.
_VALUE = re.compile(r"""[\s'"=($]*[-+\u2212]?[.,]?\d""")


def is_long(headers: Sequence[str], options: LogOptions) -> bool:
    """Whether each row holds one value, and says in another column what it is."""
    if options.columns.keys() >= {"name", "value"}:
        return True
    roles = {role for header in headers for role in meanings(header)}.union(options.columns)
    missing = missing_roles(headers, roles & {"time"})
    return roles >= {"name", "value"} and missing == ["current", "voltage"]


def lacking(headers: Sequence[str], options: LogOptions) -> list[str]:
    """The roles that a table must have, or was told to have, and has not."""
    named = {role: wanted for role, wanted in options.columns.items() if wanted != NO_COLUMN}
    given = list(named)
    if is_long(headers, options):
        # Its readings are named in its rows.
        named = {role: named[role] for role in ("time", "name", "value") if role in named}
        given += ["current", "voltage"]
    absent = {role for role, wanted in named.items() if not has_columns(wanted, headers)}
    return sorted(absent.union(missing_roles(headers, given)), key=ROLES.index)


def no_table_error(candidates: Sequence[Sequence[str]], options: LogOptions) -> InputError:
    """Explain why none of these would-be headers is one, by the one that comes closest."""
    candidates = [row for row in candidates if sum(map(bool, row)) > 1]
    if not candidates:
        return InputError("it holds no table of time, current and voltage")
    headers = min(candidates, key=lambda row: (len(lacking(row, options)), -len(row)))
    roles = lacking(headers, options)
    shown = ", ".join(repr(header[:40]) for header in headers[:30] if header)
    for role in roles:
        if wanted := options.columns.get(role):
            hint = did_you_mean(wanted, headers)
            return InputError(f"--column {role}: no column '{wanted}' among {shown}{hint}")
    if mostly_data(headers):
        return InputError(
            "it has no header: name its columns by position, as in "
            "--column time=1 --column current=2 --column voltage=3"
        )
    flags = " ".join(f"--column {role}=HEADER" for role in roles)
    return InputError(f"found no column for {', '.join(roles)} among {shown}: add {flags}")


def is_data(row: Sequence[str]) -> bool:
    return sum(bool(_VALUE.match(cell)) for cell in row) >= 2


def mostly_data(row: Sequence[str]) -> bool:
    return is_data(row) and bool(missing_roles([c for c in row if not _VALUE.match(c)][:64]))
