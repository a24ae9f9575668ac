"""Daly on UART or RS485, protocol V1.2."""

import re

from socd_drivers.protocols import daly
from socd_drivers.protocols.codec import Device, Options
from socd_drivers.protocols.framing import FramedDecoder, Framing, Scanner
from socd_drivers.sample import Sample

_BMS = 0x01
_REPLY_HEADER = re.compile(rb"\xa5\x01[\x90-\x98]\x08")


def _is_intact(frame: bytes) -> bool:
    # One torn frame in 256 passes the checksum, but most hold the next one's header.
    return sum(frame[:12]) & 0xFF == frame[12] and not _REPLY_HEADER.search(frame, 1)


_FRAMING = Framing(
    header=re.compile(rb"\xa5..\x08", re.DOTALL),
    header_size=4,
    size=lambda header: 13,
    is_intact=_is_intact,
)


def _frame(sender: int, command: int, data: bytes = bytes(8)) -> bytes:
    body = bytes([0xA5, sender, command, 8]) + data
    return body + bytes([sum(body) & 0xFF])


class DalySerialDecoder(FramedDecoder):
    def __init__(self, options: Options) -> None:
        super().__init__(options, _FRAMING)
        self._reader = daly.DalyReader(
            self.readings,
            self.rejected,
            lambda command: _frame(daly.HOST, command),
            options.period_s,
        )
        self.poller = self._reader.poller

    def _decode_frame(self, frame: bytes) -> None:
        if frame[1] == _BMS:
            self._reader.read(frame[2], frame[4:12])


class DalySerialDevice(Device[bytes]):
    max_cells = daly.MAX_CELLS

    def __init__(self, options: Options) -> None:
        self._scanner = Scanner(_FRAMING)

    def answer(self, packet: bytes, sample: Sample) -> list[bytes]:
        commands = [frame[2] for frame in self._scanner.frames(packet) if frame[1] != _BMS]
        return [
            _frame(_BMS, command, data)
            for command in commands
            for data in daly.replies(command, sample)
        ]


decoder, device = DalySerialDecoder, DalySerialDevice
