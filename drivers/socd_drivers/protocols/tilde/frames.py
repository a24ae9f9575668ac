"""The frame that all dialects share."""

import re
from typing import NamedTuple

from socd_drivers.protocols.framing import Framing

_HEADER_SIZE, _TRAILER_SIZE = 13, 5
_FRAME = re.compile(rb"~((?:[0-9A-Fa-f]{2})+)([0-9A-Fa-f]{4})\r")


class Message(NamedTuple):
    version: int
    address: int
    # CID1, the kind of device.
    kind: int
    # CID2: a request's command, or a reply's status.
    code: int
    info: bytes = b""

    def encode(self) -> bytes:
        length = 2 * len(self.info)
        length_check = -sum(length >> shift & 0xF for shift in (0, 4, 8)) & 0xF
        head = bytes([self.version, self.address, self.kind, self.code])
        body = head + (length_check << 12 | length).to_bytes(2) + self.info
        text = body.hex().upper().encode()
        return b"~%s%04X\r" % (text, _checksum(text))


def decode(frame: bytes) -> Message:
    """The message in an intact frame."""
    body = bytes.fromhex(frame[1:-_TRAILER_SIZE].decode())
    version, address, kind, code = body[:4]
    return Message(version, address, kind, code, body[6:])


def _checksum(text: bytes) -> int:
    return -sum(text) & 0xFFFF


def _is_intact(frame: bytes) -> bool:
    match = _FRAME.fullmatch(frame)
    return match is not None and _checksum(match[1]) == int(match[2], 16)


FRAMING = Framing(
    header=re.compile(rb"~[0-9A-Fa-f]{12}"),
    header_size=_HEADER_SIZE,
    size=lambda header: _HEADER_SIZE + int(header[-3:], 16) + _TRAILER_SIZE,
    is_intact=_is_intact,
)
