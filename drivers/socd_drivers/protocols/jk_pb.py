"""JK's PB inverter series on RS485.

A Modbus write to one register makes the BMS send a block of live data, and then acknowledge.
"""

import re
import struct

from socd_drivers.protocols.codec import Device, Options, signed_steps, steps
from socd_drivers.protocols.framing import FramedDecoder, Framing, Scanner
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

# Function 0x10, register 0x1620, one register. Its neighbours calibrate and shut down the BMS.
_TRIGGER = b"\x10\x16\x20\x00\x01"
_MAGIC, _LIVE_DATA = b"\x55\xaa\xeb\x90", 2
_BLOCK_SIZE, _REQUEST_SIZE, _ACK_SIZE = 300, 11, 8
_CELLS_AT, _CELLS_LAYOUT = 6, struct.Struct("<32HI")
# Voltage, current, two probes and SOC.
_PACK_AT, _PACK_LAYOUT = 150, struct.Struct("<I4xihh7xB")
# Two cycles of a pack that is master of the bus.
_YIELD_S = 9.0


def _with_crc(body: bytes) -> bytes:
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return body + crc.to_bytes(2, "little")


def _request(address: int) -> bytes:
    return _with_crc(bytes([address]) + _TRIGGER + b"\x02\0\0")


def _acknowledgement(address: int) -> bytes:
    return _with_crc(bytes([address]) + _TRIGGER)


def _size(header: bytes) -> int:
    if header.startswith(_MAGIC):
        return _BLOCK_SIZE
    return _ACK_SIZE if header == _with_crc(header[:-2]) else _REQUEST_SIZE


def _is_intact(frame: bytes) -> bool:
    if len(frame) == _BLOCK_SIZE:
        return sum(frame[:-1]) & 0xFF == frame[-1]
    return frame == _with_crc(frame[:-2])


_FRAMING = Framing(
    header=re.compile(rb"\x55\xaa\xeb\x90....|.\x10\x16[\x1c\x1e\x20]\x00\x01..", re.DOTALL),
    header_size=_ACK_SIZE,
    size=_size,
    is_intact=_is_intact,
)


class JkPbDecoder(FramedDecoder):
    def __init__(self, options: Options) -> None:
        super().__init__(options, _FRAMING)
        address = 1 if options.address is None else options.address
        self._request, self._acknowledgement = _request(address), _acknowledgement(address)
        self._block: bytes | None = None
        self._block_s = 0.0
        # The pack at address 0 is the master, and sends unasked.
        if address:
            self.poller = Poller(
                [self._request], self.rejected, period_s=options.period_s, timeout_s=1, pause_s=0.1
            )

    def _decode_frame(self, frame: bytes) -> None:
        block, self._block = self._block, None
        if len(frame) == _BLOCK_SIZE:
            if frame[4] == _LIVE_DATA:
                self._block, self._block_s = frame, self.readings.now_s
        # Only the acknowledgement tells whose block it was.
        elif frame == self._acknowledgement:
            if self.poller and self.poller.pending:
                self.poller.answered()
            if block and self.readings.now_s - self._block_s < self.window_s:
                self._read(block)
        # Another master is asking, and the answers are there to be overheard.
        elif len(frame) == _REQUEST_SIZE and frame != self._request and self.poller:
            self.poller.answered()
            self.poller.hold(_YIELD_S)

    def _read(self, block: bytes) -> None:
        *cells_mv, fitted = _CELLS_LAYOUT.unpack_from(block, _CELLS_AT)
        voltage_mv, current_ma, *probes, soc = _PACK_LAYOUT.unpack_from(block, _PACK_AT)
        self.readings.current(current_ma / 1000)
        self.readings.cells(0, [mv / 1000 for i, mv in enumerate(cells_mv) if fitted >> i & 1])
        self.readings.pack_voltage(voltage_mv / 1000)
        self.readings.temperatures(0, [raw / 10 for raw in probes])
        self.readings.bms_soc(soc / 100)
        self.readings.close()


class JkPbDevice(Device[bytes]):
    max_cells = 32

    def __init__(self, options: Options) -> None:
        self._scanner = Scanner(_FRAMING)
        self._address = 1 if options.address is None else options.address

    def broadcast(self, sample: Sample) -> list[bytes]:
        return [] if self._address else [self._reply(sample)]

    def answer(self, packet: bytes, sample: Sample) -> list[bytes]:
        request = _request(self._address)
        return [self._reply(sample) for frame in self._scanner.frames(packet) if frame == request]

    def _reply(self, sample: Sample) -> bytes:
        cells_mv = [steps(voltage_v, 0.001) for voltage_v in sample.cell_voltages_v]
        fitted = (1 << len(cells_mv)) - 1
        block = bytearray(_MAGIC + bytes([_LIVE_DATA])).ljust(_BLOCK_SIZE, b"\0")
        _CELLS_LAYOUT.pack_into(block, _CELLS_AT, *(cells_mv + [0] * 32)[:32], fitted)
        _PACK_LAYOUT.pack_into(
            block,
            _PACK_AT,
            steps(sample.pack_voltage_v, 0.001, high=2**32 - 1),
            signed_steps(sample.current_a, 0.001, 32),
            *[signed_steps(sample.temperature_c, 0.1)] * 2,
            steps(sample.bms_soc, 0.01, high=100),
        )
        block[-1] = sum(block) & 0xFF
        return bytes(block) + b"\0" + _acknowledgement(self._address) + b"\0"


decoder, device = JkPbDecoder, JkPbDevice
