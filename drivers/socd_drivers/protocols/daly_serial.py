"""Daly on UART or RS485, protocol V1.2. Board n is asked at 0x3F + n, and answers as n."""

import re

from socd_drivers.protocols import daly
from socd_drivers.protocols.codec import Options
from socd_drivers.protocols.framing import FramedDecoder, Framing, Scanner
from socd_drivers.sample import Sample

_REPLY_HEADER = re.compile(rb"\xa5[\x01-\x10][\x90-\x98]\x08")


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


def _host(address: int) -> int:
    return daly.HOST + address - 1


class DalySerialDecoder(FramedDecoder):
    def __init__(self, options: Options) -> None:
        super().__init__(options, _FRAMING)
        self._address = options.address or 1
        self._reader = daly.DalyReader(
            self.readings,
            lambda command: _frame(_host(self._address), command),
            options.period_s,
        )
        self.poller = self._reader.poller

    def _decode_frame(self, frame: bytes) -> None:
        if frame[1] == self._address:
            self._reader.read(frame[2], frame[4:12])


class DalySerialDevice(daly.DalyDevice[bytes]):
    def __init__(self, options: Options) -> None:
        self._scanner = Scanner(_FRAMING)
        self._address = options.address or 1

    def answer(self, packet: bytes, sample: Sample) -> list[bytes]:
        return [
            _frame(self._address, request[2], data)
            for request in self._scanner.frames(packet)
            if request[1] == _host(self._address)
            for data in self._replies(request[2], sample)
        ]


decoder, device = DalySerialDecoder, DalySerialDevice
