"""socd's own text protocol: `$current_a=-1.5 voltage_v=3.301,3.298*16` for each sample."""

import math
from functools import reduce
from operator import xor

from socd_drivers.protocols.codec import Decoder, Device, Options
from socd_drivers.sample import Sample

_LONGEST_LINE = 16384
# Named as in Sample.
_SCALARS = ("time_s", "current_a", "pack_voltage_v", "temperature_c", "bms_soc", "bms_capacity_ah")
_KEYS = {*_SCALARS, "voltage_v", "first_cell"}


def _checksum(body: bytes) -> bytes:
    return b"%02X" % reduce(xor, body, 0)


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _numbers(texts: list[str]) -> tuple[list[float], bool]:
    """With NaN for each that is empty or no number, and whether there was one of the latter."""
    try:
        values = list(map(float, texts))
        if math.isfinite(sum(values)):
            return values, False
    except ValueError:
        pass
    values = list(map(_number, texts))
    return values, any(text and math.isnan(v) for text, v in zip(texts, values, strict=True))


class LineDecoder(Decoder[bytes]):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.restart()

    def restart(self) -> None:
        super().restart()
        self._buffer = b""
        self._sends_checksums = False

    def _decode(self, packet: bytes) -> None:
        *lines, self._buffer = (self._buffer + packet).replace(b"\r", b"\n").split(b"\n")
        for line in filter(None, lines):
            before, start, text = line.rpartition(b"$")
            if before or not start:
                self.rejected["noise"] += 1
            if start:
                self._line(text)
        if len(self._buffer) > _LONGEST_LINE:
            self.rejected["noise"] += 1
            _, start, text = self._buffer.rpartition(b"$")
            self._buffer = start + text if len(text) < _LONGEST_LINE else b""

    def _line(self, text: bytes) -> None:
        body, star, checksum = text.partition(b"*")
        # From a device that sends checksums, a line without one is a torn line.
        if star or self._sends_checksums:
            if checksum.strip().upper().zfill(2) != _checksum(body) or not checksum:
                self.rejected["checksum"] += 1
                return
            self._sends_checksums = True
        pairs = [field.partition("=") for field in body.decode("ascii", "replace").split()]
        fields = {key: value for key, _, value in pairs}
        if len(fields) < len(pairs) or not fields.keys() <= _KEYS:
            self.rejected["malformed"] += 1
        else:
            self.trace(text)
            self._fields(fields)

    def _fields(self, fields: dict[str, str]) -> None:
        """A reading that is not a number is left out, and the others are kept."""
        cells = fields.pop("voltage_v").split(",") if "voltage_v" in fields else []
        cells_v, has_bad_cell = _numbers(cells)
        values, has_bad_value = _numbers(list(fields.values()))
        numbers = dict(zip(fields, values, strict=True))
        first_cell = numbers.get("first_cell", 1.0)
        is_placed = first_cell >= 1 and first_cell.is_integer()
        has_bad_value |= "" in fields.values()
        if has_bad_value:
            numbers = {key: value for key, value in numbers.items() if not math.isnan(value)}
        readings = self.readings
        readings.device_time_s = numbers.get("time_s")
        lacks_time = readings.on_device_clock and "time_s" not in numbers
        if has_bad_value or has_bad_cell or lacks_time or not is_placed:
            self.rejected["malformed"] += 1
        if "current_a" in numbers:
            readings.current(numbers["current_a"])
        if is_placed:
            readings.cells(int(first_cell) - 1, cells_v)
        readings.pack_voltage(numbers.get("pack_voltage_v", 0))
        if "temperature_c" in numbers:
            readings.temperatures(0, [numbers["temperature_c"]])
        readings.capacity(numbers.get("bms_capacity_ah", 0))
        readings.bms_soc(numbers.get("bms_soc", math.nan))
        readings.close()


class LineDevice(Device[bytes]):
    follows_samples = True

    def broadcast(self, sample: Sample) -> list[bytes]:
        values = {key: getattr(sample, key) for key in _SCALARS}
        fields = [f"{key}={value:.4f}" for key, value in values.items() if value is not None]
        if cells := ["" if math.isnan(v) else f"{v:.4f}" for v in sample.cell_voltages_v]:
            fields.append("voltage_v=" + ",".join(cells))
        body = " ".join(fields).encode()
        return [b"$" + body + b"*" + _checksum(body) + b"\r\n"]


decoder, device = LineDecoder, LineDevice
