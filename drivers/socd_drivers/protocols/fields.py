"""How a reading is held in a frame, and which raw values are no reading."""

import math
import struct


def raw_limits(bits: int, signed: bool) -> tuple[int, int]:
    low = -(1 << (bits - 1)) if signed else 0
    return low, low + (1 << bits) - 1


def marker_values(bits: int, *, signed: bool, shifted: bool) -> frozenset[int]:
    """The ends of a field's range, which a device sends when it has no reading or too large a one.

    A raw zero is among them only if the field is `shifted`, so that it does not stand for zero.
    """
    low, high = raw_limits(bits, signed)
    return frozenset((low, high) if signed or shifted else (high,))


class Field:
    """An integer in `struct`'s notation, which stands for `(raw - zero) / per_unit`."""

    def __init__(self, layout: str, per_unit: float = 1, zero: int = 0) -> None:
        self._struct = struct.Struct(layout)
        self._per_unit, self._zero = per_unit, zero
        self.size = self._struct.size
        bits, signed = 8 * self.size, layout.islower()
        self._low, self._high = raw_limits(bits, signed)
        self._markers = marker_values(bits, signed=signed, shifted=zero != 0)

    def read(self, data: bytes, at: int = 0) -> float:
        """NaN for a marker. Raises struct.error if the data are too short."""
        raw: int = self._struct.unpack_from(data, at)[0]
        return math.nan if raw in self._markers else (raw - self._zero) / self._per_unit

    def read_many(self, data: bytes, at: int, count: int) -> list[float]:
        return [self.read(data, at + index * self.size) for index in range(count)]

    def read_counted(self, data: bytes, layout: str, more: int = 0) -> tuple[list[float], bytes]:
        """The readings behind a count in this `layout`, and the data that follow them."""
        at, count = struct.calcsize(layout), struct.unpack_from(layout, data)[0] + more
        return self.read_many(data, at, count), data[at + count * self.size :]

    def pack(self, *values: float | None) -> bytes:
        """A value that is too large saturates, and no reading is a raw zero."""
        return b"".join(self._struct.pack(self._raw(value)) for value in values)

    def _raw(self, value: float | None) -> int:
        if value is None or math.isnan(value):
            return 0
        return round(min(max(value * self._per_unit + self._zero, self._low), self._high))


def lay_out(size: int, parts: dict[int, bytes]) -> bytes:
    """`size` bytes with each part at its offset, and zeros elsewhere."""
    data = bytearray(size)
    for at, part in parts.items():
        data[at : at + len(part)] = part
    return bytes(data)
