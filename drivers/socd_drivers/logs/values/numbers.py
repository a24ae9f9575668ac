"""Numbers as spreadsheets write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.units import find_unit
from socd_drivers.logs.log import Floats
from socd_drivers.logs.table import Chunk, Column

_SAMPLE_ROWS = 300

_TIDY = str.maketrans(
    {"\u2212": "-", "\u2013": "-"} | dict.fromkeys(" \t\u00a0\u202f\u2009\u200b\ufeff'\u2019\"=")
)
_NUMBER = re.compile(r"([-+(]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?[-)]?)([^\d:/]{0,8})")
# 1,234 and 1.234 may each be a little over one, or over a thousand.
_EITHER = re.compile(r"[-+(]?[1-9]\d{0,2}[.,]\d{3}[-)]?")
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[.,]\d{2,3})*[.,]\d{3}")


def _parts(text: str) -> tuple[str, str]:
    """A field's number and the unit after it. Both are empty if it is no number."""
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).translate(_TIDY))
    return (match[1], match[2]) if match else ("", "")


def _shown_mark(number: str) -> str | None:
    """The decimal mark that a number proves."""
    marks = re.findall("[.,]", number)
    if not marks or _EITHER.fullmatch(number):
        return None
    last: str = marks[-1]
    return last if marks.count(last) == 1 else {".": ",", ",": "."}[last]


def decimal_mark(columns: Iterable[Column]) -> str | None:
    """The decimal mark that most numbers prove, if any does."""
    marks = Counter(
        _shown_mark(_parts(text)[0])
        for column in columns
        if isinstance(column, list)
        for text in sample(column)
    )
    del marks[None]
    return marks.most_common(1)[0][0] if marks else None


def sample(column: list[str]) -> list[str]:
    """Filled fields from all over a column."""
    filled = list(filter(None, column))
    return filled[:: len(filled) // _SAMPLE_ROWS + 1]


class NumberParser:
    """Reads one column, with NaN for whatever is no number.

    `file_mark` is the decimal mark to assume where the column's own numbers prove none.
    """

    def __init__(self, column: Column, file_mark: str | None, forced: bool = False) -> None:
        texts = sample(column) if isinstance(column, list) else []
        self._mark = file_mark if forced else decimal_mark([texts]) or file_mark
        # The unit written after most numbers, as in "3.7 V".
        suffixes = Counter(suffix for number, suffix in map(_parts, texts) if number)
        self.suffix = suffixes.most_common(1)[0][0] if suffixes else ""

    def __call__(self, column: Column) -> Floats:
        values = self._parse_all(column) if isinstance(column, list) else column
        return np.where(np.isfinite(values), values, np.nan)

    def read(self, chunk: Chunk, index: int) -> Floats:
        if chunk.numbers is None or self._mark == ",":
            return self(chunk.column(index))
        return self(chunk.numbers[:, index])

    def _parse_all(self, texts: list[str]) -> Floats:
        plain = texts
        if self._mark == ",":
            # A point may group thousands, so it is made to fail here.
            plain = "\n".join(texts).replace(".", "?").replace(",", ".").split("\n")
        try:
            return np.array([text or "nan" for text in plain[: len(texts)]], float)
        except ValueError:
            return np.array([self._parse(*pair) for pair in zip(plain, texts, strict=False)], float)

    def _parse(self, plain: str, text: str) -> float:
        try:
            return float(plain)
        except ValueError:
            number, suffix = _parts(text)
        if not number:
            return math.nan
        mark = _shown_mark(number) or self._mark
        if mark is None and "," in number:
            raise InputError(
                f"'{text.strip()}' may have a decimal comma or a thousands separator: "
                "add --decimal comma or --decimal point"
            )
        if number[0] == "(" or number[-1] == "-":
            number = "-" + number.strip("()-")
        whole, _, fraction = number.partition(mark or ".")
        if _GROUPED.fullmatch(whole):
            whole = re.sub("[.,]", "", whole)
        try:
            value = float(f"{whole}.{fraction}" if fraction else whole)
        except ValueError:
            return math.nan
        return value if suffix in ("", self.suffix) else _converted(value, suffix, self.suffix)


def _converted(value: float, suffix: str, usual_suffix: str) -> float:
    """A dashboard picks each value's prefix by its size."""
    for quantity in ("current", "voltage", "power", "charge", "time"):
        unit, usual = find_unit(quantity, suffix), find_unit(quantity, usual_suffix)
        if unit and usual:
            return value * unit.scale / usual.scale
    return math.nan
