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

_PADDING = " \t\u00a0\u202f\u2009\u200b\ufeff'\u2019\"="
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys(_PADDING))
# Tidying would join digits that do not belong together: a footnote's, or those after a gap that
# parts no thousands.
_APART = re.compile(rf"[\u00b2\u00b3\u00b9\u2070-\u2079]|\d[{_PADDING}]+(?!\d{{3}}(?!\d))\d")
_DIGITS = r"[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?"
# Accountants put a negative number in brackets, or its minus after it.
_NUMBER = re.compile(rf"([-+]{_DIGITS}|\({_DIGITS}\)|{_DIGITS}-?)([^\d:/]{{0,8}})")
_MARK = re.compile("[.,]")
# 1,234 and 1.234 may each be a little over one, or over a thousand.
_EITHER = re.compile(r"[-+(]?[1-9]\d{0,2}[.,]\d{3}[-)]?")
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[.,]\d{2,3})*[.,]\d{3}")
_ONLY_GROUPS = re.compile(r"[-+(]?\d{1,3}([.,])\d{3}(?:\1\d{3})*[-)]?")
# Parts the fields of a column while they are one text. A line break may be inside one.
_SEPARATOR = "\x1e"


def _parts(text: str) -> tuple[str, str]:
    """A field's number and the unit after it. Both are empty if it is no number."""
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).translate(_TIDY))
    return (match[1], match[2]) if match and not _APART.search(text) else ("", "")


def is_ambiguous(text: str) -> bool:
    """Whether a field is another number under each decimal mark."""
    return bool(_EITHER.fullmatch(_parts(text)[0]))


def _shown_mark(number: str) -> str | None:
    """The decimal mark that a number proves."""
    marks = _MARK.findall(number)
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
        self._forced = forced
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
        # What `float` would take for something else is made to fail: 2_5, and 1.000 among commas.
        joined = _SEPARATOR.join(texts)
        masked = joined.replace("_", "?")
        if self._mark == ",":
            masked = masked.replace(".", "?").replace(",", ".")
        plain = texts if masked == joined else masked.split(_SEPARATOR)[: len(texts)]
        try:
            return np.array([text or "nan" for text in plain] if "" in plain else plain, float)
        except ValueError:
            values = np.array(list(map(self._parse, plain, texts)), float)
        if not self._forced:
            values[self._stray_thousands(texts, values)] = np.nan
        return values

    def _stray_thousands(self, texts: list[str], values: Floats) -> list[int]:
        """The rows of a few such as 3,700 among many such as 3.69, whose mark may be a slip."""
        sizes = np.nan_to_num(np.abs(values), posinf=0)
        has_fraction = sizes % 1 > 0
        far = ~has_fraction & (sizes >= max(10 * sizes[has_fraction].max(initial=0), 1000))
        if far.sum() >= has_fraction.sum():
            return []
        parts = {row: _parts(texts[row]) for row in np.flatnonzero(far).tolist()}
        return [
            row
            for row, (number, suffix) in parts.items()
            if _ONLY_GROUPS.fullmatch(number) and suffix == self.suffix
        ]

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
            whole = _MARK.sub("", whole)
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
