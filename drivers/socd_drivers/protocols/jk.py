"""JK (Jikong) on its TTL port or RS485 adapter: the protocol whose frames begin with 4E 57."""

import re
import struct

from socd_drivers.protocols.codec import Device, Options, signed_steps, steps
from socd_drivers.protocols.framing import FramedDecoder, Framing, Scanner
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

_READ_ALL = 0x06
_BMS, _PC = 0, 3
_REQUEST, _REPLY = 0, 1
_CELLS, _PROBE_1, _PROBE_2, _VOLTAGE, _CURRENT, _SOC = 0x79, 0x81, 0x82, 0x83, 0x84, 0x85
_CELL_COUNT, _VERSION = 0x8A, 0xC0
_CHARGING = 0x8000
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
        # Without the version, which comes last, there is no telling what the current means.
        if _CURRENT in numbers and (whole or _VERSION in numbers):
            self.readings.current(_current_a(numbers[_CURRENT], numbers.get(_VERSION, 0)))
        else:
            self.rejected["malformed"] += 1
        cells = fields.get(_CELLS, b"")[1:]
        for number, mv in struct.iter_unpack(">BH", cells[: len(cells) // 3 * 3]):
            if number <= (numbers.get(_CELL_COUNT) or number):
                self.readings.cell(number - 1, mv / 1000)
        probes = [numbers[tag] for tag in (_PROBE_1, _PROBE_2) if tag in numbers]
        self.readings.temperatures(0, [raw if raw <= 100 else 100 - raw for raw in probes])
        self.readings.pack_voltage(numbers.get(_VOLTAGE, 0) / 100)
        if _SOC in numbers:
            self.readings.bms_soc(numbers[_SOC] / 100)
        self.readings.close()


def _current_a(raw: int, version: int) -> float:
    if version == 0:
        return (10000 - raw) / 100
    return (raw - _CHARGING if raw & _CHARGING else -raw) / 100


class JkDevice(Device[bytes]):
    max_cells = 32

    def __init__(self, options: Options) -> None:
        self._scanner = Scanner(_FRAMING)

    def answer(self, packet: bytes, sample: Sample) -> list[bytes]:
        return [
            _frame(_BMS, _REPLY, _fields(sample))
            for frame in self._scanner.frames(packet)
            if (frame[8], frame[10]) == (_READ_ALL, _REQUEST)
        ]


def _fields(sample: Sample) -> bytes:
    cells = b"".join(
        struct.pack(">BH", number, steps(voltage_v, 0.001))
        for number, voltage_v in enumerate(sample.cell_voltages_v, 1)
    )
    celsius = steps(sample.temperature_c, 1, -40, 100)
    current = signed_steps(sample.current_a, 0.01)
    numbers = {
        **dict.fromkeys((_PROBE_1, _PROBE_2), celsius if celsius >= 0 else 100 - celsius),
        _VOLTAGE: steps(sample.pack_voltage_v, 0.01),
        _CURRENT: current + _CHARGING if current > 0 else -current,
        _SOC: steps(sample.bms_soc, 0.01, high=100),
        _CELL_COUNT: len(sample.cell_voltages_v),
        _VERSION: 1,
    }
    others = (bytes([tag]) + value.to_bytes(_SIZES[tag]) for tag, value in numbers.items())
    return bytes([_CELLS, len(cells)]) + cells + b"".join(others)


decoder, device = JkDecoder, JkDevice
