"""Numbers as CSV, compiled, since Python's formatting would take longer than the estimate."""

import math

import numpy as np
from numpy.typing import NDArray

from socd.jit import compiled, entry_point
from socd_drivers.logs.log import Floats

_Bytes = NDArray[np.uint8]

# _POWERS[_UNITY + n] is ten to the n. What is smaller than these reach is written as zero.
_UNITY = 308
_POWERS = np.array([float(f"1e{n}") for n in range(-_UNITY, _UNITY + 1)])
_TINY = 1e-290
_LOG10_2 = round(math.log10(2) * 2**20)
# A sign, "0.000", a delimiter, or a point and an exponent in place of the zeros.
_MAX_OTHER_CHARS = 8
_ZERO, _POINT, _MINUS, _PLUS, _E, _COMMA, _BREAK = b"0.-+e,\n"


def format_rows(table: Floats, digits: list[int]) -> memoryview:
    """Each column to so many digits, at most 15, as "%g" does. Only finite numbers are written."""
    text = np.empty(len(table) * (sum(digits) + _MAX_OTHER_CHARS * len(digits)), np.uint8)
    size = _write_table(np.ascontiguousarray(table), np.array(digits), text)
    return text[:size].data


@compiled
def _write_digits(text: _Bytes, at: int, number: int, count: int, point_after: int) -> int:
    """Write `count` digits. If a point stands among them, no zeros follow the last other one."""
    # Unsigned, so that an index is not checked for counting from the end.
    one, ten, zero = np.uint64(1), np.uint64(10), np.uint64(_ZERO)
    rest, first, point = np.uint64(number), np.uint64(at), np.uint64(at + point_after)
    place = end = np.uint64(at + count)
    while place > point:
        text[place] = zero + rest % ten
        rest, place = rest // ten, place - one
    text[point] = _POINT
    while place > first:
        place -= one
        text[place] = zero + rest % ten
        rest //= ten
    while text[end] == _ZERO:
        end -= one
    return int(np.int64(end)) + int(end > point)


@compiled
def _write_size(text: _Bytes, at: int, size: float, digits: int) -> int:
    # The binary exponent gives the decimal one, or one more.
    exponent = int(((np.float64(size).view(np.int64) >> 52) - 1022) * _LOG10_2 >> 20)
    exponent -= size < _POWERS[_UNITY + exponent]
    scaled = np.rint(size * _POWERS[_UNITY + digits - 1 - exponent])
    if scaled >= _POWERS[_UNITY + digits]:
        scaled, exponent = _POWERS[_UNITY + digits - 1], exponent + 1
    if -4 <= exponent < digits:
        return _write_digits(text, at, int(scaled), digits - min(exponent, 0), max(exponent, 0) + 1)
    at = _write_digits(text, at, int(scaled), digits, 1)
    text[at], text[at + 1] = _E, _MINUS if exponent < 0 else _PLUS
    count = 2 + (abs(exponent) > 99)
    return _write_digits(text, at + 2, abs(exponent), count, count)


@entry_point
def _write_table(table: Floats, digits: NDArray[np.int64], text: _Bytes) -> int:
    at = 0
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            value = table[row, column]
            if abs(value) < _TINY:
                text[at] = _ZERO
                at += 1
            elif math.isfinite(value):
                text[at] = _MINUS
                at = _write_size(text, at + (value < 0), abs(value), digits[column])
            text[at] = _COMMA
            at += 1
        text[at - 1] = _BREAK
    return at
