"""JK (Jikong) on its TTL port or RS485 adapter: the protocol whose frames begin with 4E 57."""

import math
import re
import struct
from itertools import takewhile

from socd_drivers.protocols.codec import Options, steps
from socd_drivers.protocols.fields import Field
from socd_drivers.protocols.framing import FramedDecoder, FramedDevice, Framing
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

_READ_ALL = 0x06
_BMS, _PC = 0, 3
_REQUEST, _REPLY = 0, 1
_CELLS, _PROBE_1, _PROBE_2, _VOLTAGE, _CURRENT, _SOC = 0x79, 0x81, 0x82, 0x83, 0x84, 0x85
_CELL_COUNT, _CAPACITY, _PASSWORD, _VERSION = 0x8A, 0xAA, 0xB2, 0xC0
_CELL, _OLD_CURRENT = Field(">H", 1000), Field(">H", 100, zero=10000)
_NUMBERS = {_VOLTAGE: Field(">H", 100), _SOC: Field("B", 100), _CAPACITY: Field(">I")}
_CHARGING = 0x8000
# From here up a temperature counts degrees of frost.
_FROST = 100
# Only the cells' field states its size, so the fields must be walked in order.
_SIZES = (
    {tag: 2 for tag in range(0x80, 0xB1) if tag not in (0x88, 0x8D)}
    | dict.fromkeys(b"\x85\x86\x9d\xa9\xab\xac\xae\xaf\xb1\xb3\xb8\xc0", 1)
    | dict.fromkeys(b"\x89\xaa\xb5\xb6\xb9", 4)
    | {0xB2: 10, 0xB4: 8, 0xB7: 15, 0xBA: 24}
)


def _checksum(body: bytes) -> bytes:
    return (sum(body) & 0xFFFF).to_bytes(2)


def _frame(sender: int, kind: int, fields: bytes) -> bytes:
    head = struct.pack(">2sH4xBBB", b"NW", len(fields) + 18, _READ_ALL, sender, kind)
    body = head + fields + b"\0\0\0\0\x68"
    return body + b"\0\0" + _checksum(body)


_FRAMING = Framing(
    header=re.compile(rb"NW(?:\x00[\x12-\xff]|[\x01\x02].)", re.DOTALL),
    header_size=4,
    size=lambda header: int.from_bytes(header[2:]) + 2,
    is_intact=lambda frame: frame[-5] == 0x68 and frame[-2:] == _checksum(frame[:-4]),
)


def _walk(data: bytes) -> tuple[dict[int, bytes], bool]:
    """The fields by tag, and whether all could be read."""
    fields, position = {}, 0
    while position + 1 < len(data):
        tag, start = data[position], position + 1
        size = data[start] + 1 if tag == _CELLS else _SIZES.get(tag)
        if size is None or start + size > len(data):
            break
        position = start + size
        fields[tag] = data[start:position]
    return fields, position == len(data)


class JkDecoder(FramedDecoder):
    poller: Poller[bytes]

    def __init__(self, options: Options) -> None:
        super().__init__(options, _FRAMING)
        request = _frame(_PC, _REQUEST, b"\0")
        self.poller = Poller(
            [request], self.rejected, period_s=options.period_s, timeout_s=5.5, pause_s=0.1
        )

    def _decode(self, packet: bytes) -> None:
        damaged = self.rejected["checksum"]
        super()._decode(packet)
        # The timeout is too long to sit out for a reply that has already come.
        if self.rejected["checksum"] > damaged:
            self.poller.answered()

    def _decode_frame(self, frame: bytes) -> None:
        if frame[10] == _REQUEST:
            return
        self.poller.answered()
        fields, whole = _walk(frame[11:-9])
        numbers = {tag: int.from_bytes(data) for tag, data in fields.items()}
        voltage_v, soc, capacity_ah = (
            field.read(fields[tag]) if tag in fields else math.nan
            for tag, field in _NUMBERS.items()
        )
        # Without the version, which comes last, there is no telling what the current means.
        if _CURRENT in fields and (whole or _VERSION in fields):
            current_a = _current_a(fields[_CURRENT], numbers.get(_VERSION, 0))
            self.readings.pack(current_a, voltage_v, soc, capacity_ah)
        else:
            self.rejected["malformed"] += 1
            self.readings.pack_voltage(voltage_v)
            self.readings.bms_soc(soc)
        cells = fields.get(_CELLS, b"")
        for at in range(1, len(cells) - 2, 3):
            if cells[at] <= (numbers.get(_CELL_COUNT) or cells[at]):
                self.readings.cell(cells[at] - 1, _CELL.read(cells, at + 1))
        probes = [numbers[tag] for tag in (_PROBE_1, _PROBE_2) if tag in numbers]
        self.readings.temperatures(0, [raw if raw < _FROST else _FROST - raw for raw in probes])
        self.readings.close()

    def _without_secrets(self, frame: bytes) -> bytes:
        """The fields ahead of the settings password, as far as they can be told apart."""
        fields, _ = _walk(frame[11:-9])
        public = takewhile(lambda tag: tag != _PASSWORD, fields)
        return frame[:11] + b"".join(bytes([tag]) + fields[tag] for tag in public)


def _current_a(data: bytes, version: int) -> float:
    if version == 0:
        return 0.0 - _OLD_CURRENT.read(data)
    charging, size = divmod(int.from_bytes(data), _CHARGING)
    return math.nan if size == _CHARGING - 1 else (size if charging else -size) / 100


class JkDevice(FramedDevice):
    max_cells = 32
    framing = _FRAMING

    def _reply(self, request: bytes, sample: Sample) -> bytes | None:
        asked = (request[8], request[10]) == (_READ_ALL, _REQUEST)
        return _frame(_BMS, _REPLY, self._fields(sample)) if asked else None

    def _fields(self, sample: Sample) -> bytes:
        numbered = enumerate(sample.cell_voltages_v, 1)
        cells = b"".join(bytes([number]) + _CELL.pack(voltage_v) for number, voltage_v in numbered)
        current = steps(sample.current_a, 0.01, 1 - _CHARGING, _CHARGING - 1)
        first, second = map(_raw_temperature, self._probes_c(sample, 2))
        fields = {
            _CELLS: bytes([len(cells)]) + cells,
            _PROBE_1: first,
            _PROBE_2: second,
            _VOLTAGE: _NUMBERS[_VOLTAGE].pack(sample.pack_voltage_v),
            _CURRENT: (current + _CHARGING if current > 0 else -current).to_bytes(2),
            _SOC: _NUMBERS[_SOC].pack(sample.bms_soc),
            _CELL_COUNT: len(sample.cell_voltages_v).to_bytes(2),
            _CAPACITY: _NUMBERS[_CAPACITY].pack(sample.bms_capacity_ah),
            _VERSION: b"\1",
        }
        return b"".join(bytes([tag]) + data for tag, data in fields.items())


def _raw_temperature(value_c: float | None) -> bytes:
    degrees = steps(value_c, 1, -40, _FROST - 1)
    return (_FROST - degrees if (value_c or 0) < 0 else degrees).to_bytes(2)


decoder, device = JkDecoder, JkDevice
