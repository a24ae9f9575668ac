"""JK's PB inverter series on RS485.

A Modbus write to one register makes the BMS send a block of live data, and then acknowledge.
"""

import re

from socd_drivers.protocols.codec import Options
from socd_drivers.protocols.crc import ends_in_crc, with_crc
from socd_drivers.protocols.fields import Field, lay_out
from socd_drivers.protocols.framing import FramedDecoder, FramedDevice, Framing
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

# Function 0x10, register 0x1620, one register. Its neighbours calibrate and shut down the BMS.
_TRIGGER = b"\x10\x16\x20\x00\x01"
_MAGIC, _LIVE_DATA = b"\x55\xaa\xeb\x90", 2
_BLOCK_SIZE, _REQUEST_SIZE, _ACK_SIZE = 300, 11, 8
_VOLTAGE, _CURRENT, _CAPACITY = Field("<I", 1000), Field("<i", 1000), Field("<I", 1000)
_SOC, _CELL, _PROBE = Field("B", 100), Field("<H", 1000), Field("<h", 10)
_CELLS_AT, _FITTED_AT, _VOLTAGE_AT, _CURRENT_AT, _SOC_AT, _CAPACITY_AT = 6, 70, 150, 158, 173, 178
# The two probes that every firmware has.
_PROBES_AT = 162
_MOST_CELLS = 32


def _request(address: int) -> bytes:
    return with_crc(bytes([address]) + _TRIGGER + b"\x02\0\0")


def _acknowledgement(address: int) -> bytes:
    return with_crc(bytes([address]) + _TRIGGER)


def _size(header: bytes) -> int:
    if header.startswith(_MAGIC):
        return _BLOCK_SIZE
    return _ACK_SIZE if ends_in_crc(header) else _REQUEST_SIZE


def _is_intact(frame: bytes) -> bool:
    if len(frame) == _BLOCK_SIZE:
        return sum(frame[:-1]) & 0xFF == frame[-1]
    return ends_in_crc(frame)


_FRAMING = Framing(
    header=re.compile(rb"\x55\xaa\xeb\x90....|.\x10\x16[\x1c\x1e\x20]\x00\x01..", re.DOTALL),
    header_size=_ACK_SIZE,
    size=_size,
    is_intact=_is_intact,
)


class JkPbDecoder(FramedDecoder):
    def __init__(self, options: Options) -> None:
        super().__init__(options, _FRAMING)
        address = options.address or 0
        self._acknowledgement = _acknowledgement(address)
        self._block: bytes | None = None
        self._block_s = 0.0
        # The pack at address 0 is the master, and sends unasked.
        if address:
            self.poller = Poller(
                [_request(address)],
                self.rejected,
                period_s=options.period_s,
                timeout_s=1,
                pause_s=0.1,
            )

    def _decode_frame(self, frame: bytes) -> None:
        block, self._block = self._block, None
        if len(frame) == _BLOCK_SIZE:
            if frame[4] == _LIVE_DATA:
                self._block, self._block_s = frame, self.readings.now_s
        # Only the acknowledgement tells whose block it was.
        elif frame == self._acknowledgement:
            if self.poller:
                self.poller.answered()
            if block and self.readings.now_s - self._block_s < self.window_s:
                self._read(block)
        elif len(frame) == _REQUEST_SIZE and self.poller:
            self.poller.overhear(frame)

    def _read(self, block: bytes) -> None:
        self.readings.pack(
            _CURRENT.read(block, _CURRENT_AT),
            _VOLTAGE.read(block, _VOLTAGE_AT),
            _SOC.read(block, _SOC_AT),
            _CAPACITY.read(block, _CAPACITY_AT),
        )
        fitted = int.from_bytes(block[_FITTED_AT:][:4], "little")
        slots_v = _CELL.read_many(block, _CELLS_AT, _MOST_CELLS)
        self.readings.cells(0, [v for slot, v in enumerate(slots_v) if fitted >> slot & 1])
        self.readings.temperatures(0, _PROBE.read_many(block, _PROBES_AT, 2))
        self.readings.close()

    def _without_secrets(self, frame: bytes) -> bytes:
        """The other kinds of block hold passwords."""
        return frame[:5] if len(frame) == _BLOCK_SIZE and frame[4] != _LIVE_DATA else frame


class JkPbDevice(FramedDevice):
    max_cells = _MOST_CELLS
    framing = _FRAMING

    def broadcast(self, sample: Sample) -> list[bytes]:
        return [] if self._address else [self._live_data(sample)]

    def _reply(self, request: bytes, sample: Sample) -> bytes | None:
        return self._live_data(sample) if request == _request(self._address) else None

    def _live_data(self, sample: Sample) -> bytes:
        parts = {
            0: _MAGIC + bytes([_LIVE_DATA]),
            _CELLS_AT: _CELL.pack(*sample.cell_voltages_v),
            _FITTED_AT: ((1 << len(sample.cell_voltages_v)) - 1).to_bytes(4, "little"),
            _VOLTAGE_AT: _VOLTAGE.pack(sample.pack_voltage_v),
            _CURRENT_AT: _CURRENT.pack(sample.current_a),
            _PROBES_AT: _PROBE.pack(*self._probes_c(sample, 2)),
            _SOC_AT: _SOC.pack(sample.bms_soc),
            _CAPACITY_AT: _CAPACITY.pack(sample.bms_capacity_ah),
        }
        block = lay_out(_BLOCK_SIZE - 1, parts)
        return block + bytes([sum(block) & 0xFF, 0]) + _acknowledgement(self._address) + b"\0"


decoder, device = JkPbDecoder, JkPbDevice
