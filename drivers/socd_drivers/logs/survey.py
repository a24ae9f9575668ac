"""A table's first rows, from which its columns and units are judged."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.headers import Meaning, meanings, quantity_of, stated_unit
from socd_drivers.logs.log import Floats
from socd_drivers.logs.numbers import NumberParser, decimal_mark
from socd_drivers.logs.options import NO_COLUMN, LogOptions
from socd_drivers.logs.table import Chunk, Table, named_columns
from socd_drivers.logs.units import UNITS, Unit, find_unit
from socd_drivers.text import did_you_mean


@dataclass(frozen=True, slots=True)
class Candidate:
    """A column that may have a role."""

    index: int
    header: str
    meaning: Meaning


@dataclass(frozen=True, slots=True)
class Channel:
    """A column that is read, in socd's unit."""

    read: Callable[[Chunk], Floats]
    # The header and the unit, for the report.
    label: str
    # The values in the first rows.
    first: Floats
    # The file or the user gave the unit.
    stated: bool = True
    # Else the unit that the values showed, if they did.
    guessed: str | None = None


# Judges a unit from a column's numbers, and returns its symbol, or None for socd's own.
Guess = Callable[[Floats], str | None]


def typical(values: Floats) -> float:
    """The median of the readings that are neither missing nor zero, else NaN."""
    known = values[np.isfinite(values) & (values != 0)]
    return float(np.median(known)) if len(known) else np.nan


class Survey:
    def __init__(self, table: Table, chunk: Chunk, options: LogOptions) -> None:
        self.headers, self.chunk, self.options = table.headers, chunk, options
        self._named = {role: self._find(role, wanted) for role, wanted in options.columns.items()}
        self._taken = {index for indices in self._named.values() for index in indices}
        self._mark: str | None = "," if options.decimal == "comma" else "."
        if options.decimal is None:
            columns = map(chunk.column, range(min(len(self.headers), 40)))
            # Semicolons are the habit of locales with a decimal comma.
            self._mark = decimal_mark(column[:200] for column in columns)
            if self._mark is None and table.delimiter == ";":
                firsts = (chunk.column(index)[:200] for index in range(len(self.headers)))
                self._mark = None if any("." in "".join(texts) for texts in firsts) else ","

    def _find(self, role: str, wanted: str) -> list[int]:
        if wanted == NO_COLUMN:
            return []
        found = []
        whole = role != "cells" or named_columns(wanted, self.headers)
        for name in [wanted] if whole else wanted.split(","):
            if not (indices := named_columns(name.strip(), self.headers)):
                hint = did_you_mean(name, self.headers)
                raise InputError(f"--column {role}: there is no column '{name}'{hint}")
            found += indices
        if len(found) > 1 and role != "cells":
            positions = " or ".join(str(index + 1) for index in found)
            raise InputError(f"--column {role}: '{wanted}' is not one column: give {positions}")
        return found

    def is_named(self, role: str) -> bool:
        """Whether the user chose the role's column."""
        return role in self._named

    def take(self, candidate: Candidate) -> None:
        """Keep a column from being offered for another role."""
        self._taken.add(candidate.index)

    def candidates(self, role: str) -> list[Candidate]:
        """The columns that may have a role, the likeliest first."""
        if role in self._named:
            headers = ((index, self.headers[index]) for index in self._named[role])
            return [
                Candidate(index, header, Meaning(0, self._unit_of(role, header), number=number))
                for number, (index, header) in enumerate(headers, 1)
            ]
        found = [
            Candidate(index, header, meanings(header)[role])
            for index, header in enumerate(self.headers)
            if role in meanings(header) and index not in self._taken
        ]
        return sorted(found, key=lambda item: (item.meaning.rank, bool(item.meaning.odd_unit)))

    @staticmethod
    def _unit_of(role: str, header: str) -> Unit | None:
        meaning = meanings(header).get(role)
        return meaning.unit if meaning else stated_unit(role, header)

    def channel(self, role: str, candidate: Candidate, guess: Guess | None = None) -> Channel:
        """Read a column as numbers. The user's unit wins over the file's, and that over a guess."""
        quantity, column = quantity_of(role), self.chunk.column(candidate.index)
        parser = NumberParser(column, self._mark, forced=self.options.decimal is not None)
        numbers = parser(column)
        given = self.options.units.get(quantity)
        unit = find_unit(quantity, given or parser.suffix) or candidate.meaning.unit
        odd = candidate.meaning.odd_unit or parser.suffix
        if unit is None and odd:
            symbols = ", ".join(unit.symbol for unit in UNITS[quantity])
            raise InputError(
                f"the unit {odd} of '{candidate.header}' is unknown: "
                f"add --unit {quantity}=UNIT with one of {symbols}"
            )
        guessed, how = None, ""
        if unit is None:
            guessed = guess(numbers) if guess else None
            unit = find_unit(quantity, guessed or "") or UNITS[quantity][0]
            how = ", by its values" if guessed else ", assumed"
        to_base = unit.to_base
        return Channel(
            lambda chunk: to_base(parser(chunk.column(candidate.index))),
            f"'{candidate.header}' in {unit.symbol}{how}",
            to_base(numbers),
            stated=not how,
            guessed=guessed,
        )
