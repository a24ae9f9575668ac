"""A table's first rows, from which its columns and units are judged."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.meanings import AFTER_UNKNOWN, BY_UNIT, quantity_of
from socd_drivers.logs.headers.roles import Candidate, Roles
from socd_drivers.logs.headers.units import UNITS, find_unit, scaled_unit
from socd_drivers.logs.log import Floats
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.table import Chunk, Column, Table
from socd_drivers.logs.values.numbers import NumberParser, decimal_mark, is_ambiguous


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

    @property
    def assumed(self) -> bool:
        return not (self.stated or self.guessed)


# Judges a unit from a column's numbers, and returns its symbol, or None for socd's own.
Guess = Callable[[Floats], str | None]
Warn = Callable[[str], None]


def typical(values: Floats) -> float:
    """The median of the readings that are neither missing nor zero, else NaN."""
    known = values[np.isfinite(values) & (values != 0)]
    return float(np.median(known)) if len(known) else np.nan


class Survey(Roles):
    """The roles that the headers allow, with the first chunk of rows to try them on."""

    def __init__(self, table: Table, chunk: Chunk, options: LogOptions) -> None:
        super().__init__(table.headers, options)
        self.chunk = chunk
        self._mark: str | None = "," if options.decimal == "comma" else "."
        # A field such as 3.700, if neither the user nor another number shows the decimal mark.
        self.ambiguous_number: str | None = None
        if options.decimal is None:
            columns = map(chunk.column, range(min(len(self.headers), 40)))
            self._mark = decimal_mark(column[:200] for column in columns)
        if self._mark is None:
            firsts = (chunk.column(index)[:200] for index in range(len(self.headers)))
            texts = [text for first in firsts if isinstance(first, list) for text in first]
            self.ambiguous_number = next(filter(is_ambiguous, texts), None)
            # Semicolons are the habit of locales with a decimal comma.
            if table.delimiter == ";" and not any("." in text for text in texts):
                self._mark = ","

    def parser(self, first: Column) -> NumberParser:
        return NumberParser(first, self._mark, forced=self.options.decimal is not None)

    def channel(self, role: str, candidate: Candidate, guess: Guess | None = None) -> Channel:
        """Read a column as numbers.

        The unit is that after each value, else the user's, else the header's, else a guess.
        """
        quantity, parser = quantity_of(role), self.parser(self.chunk.column(candidate.index))
        numbers = parser.read(self.chunk, candidate.index)
        given = self.options.units.get(role) or self.options.units.get(quantity, "")
        unit = find_unit(quantity, parser.suffix) or scaled_unit(quantity, given)
        # Letters after the values, as in 2.5k, gainsay the header. A sign such as ° does not.
        if unit is None and not re.search("[A-Za-z%]", parser.suffix):
            unit = candidate.meaning.unit
        odd = parser.suffix or candidate.meaning.odd_unit
        if unit is None and odd:
            symbols = [unit.symbol for unit in UNITS[quantity]]
            raise InputError(
                f"the unit {odd} of '{candidate.header}' is unknown: add --unit {quantity}=UNIT "
                f"with one of {', '.join(symbols)}, or a multiple such as 0.1{symbols[0]}"
            )
        guessed, how = None, ""
        if unit is None:
            guessed = guess(numbers) if guess else None
            unit = find_unit(quantity, guessed or "") or UNITS[quantity][0]
            how = ", by its values" if guessed else ", assumed"
        to_base = unit.to_base
        return Channel(
            lambda chunk: to_base(parser.read(chunk, candidate.index)),
            f"'{candidate.header}' in {unit.symbol}{how}",
            to_base(numbers),
            stated=not how,
            guessed=guessed,
        )

    def only(self, role: str, warn: Warn, guess: Guess | None = None) -> Channel | None:
        """The one likeliest column. Rivals that are as likely must hold the same readings."""
        candidates = self.candidates(role)
        if not candidates:
            return None
        best = candidates[0]
        rivals = [
            (item, self.channel(role, item, guess))
            for item in candidates
            if item.meaning.order == best.meaning.order
            and (item is best or not item.meaning.odd_unit)
        ]
        filled = [(item, channel) for item, channel in rivals if np.isfinite(channel.first).any()]
        (best, channel), *others = filled or rivals[:1]
        name = "voltage" if role == "pack" else role
        flag = f"--column {name}=HEADER"
        for other, rival in others:
            if not np.allclose(channel.first, rival.first, 1e-3, 1e-3, equal_nan=True):
                raise InputError(
                    f"both '{best.header}' (column {best.index + 1}) and '{other.header}' "
                    f"(column {other.index + 1}) may be the {name}: choose with {flag}, "
                    "or one of several batteries with --battery NAME"
                )
        if clue := {AFTER_UNKNOWN: "last words", BY_UNIT: "unit"}.get(best.meaning.tier):
            warn(
                f"took '{best.header}' for the {name} by its {clue} alone; "
                f"{flag} confirms or changes it"
            )
        return channel
