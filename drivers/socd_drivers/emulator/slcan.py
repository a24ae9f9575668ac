"""A CAN bus on a pseudo-terminal, by playing a serial CAN adapter."""

from collections import deque
from contextlib import suppress
from pathlib import Path

from socd_drivers.emulator.terminal import PseudoTerminal
from socd_drivers.protocols.codec import Frame
from socd_drivers.transports.link import Link

# The data sizes by length code. Those above 8 are CAN FD's.
_SIZES = (*range(9), 12, 16, 20, 24, 32, 48, 64)
_LONGEST_LINE = 140


class SlcanAdapter(Link[Frame]):
    def __init__(self, alias: Path | None = None) -> None:
        self.terminal = PseudoTerminal(alias)
        self._partial = b""
        self._frames: deque[Frame] = deque()
        self._on_bus = False

    def open(self) -> None:
        self.terminal.open()
        self.name = f"slcan:{self.terminal.name}"

    def has_listener(self) -> bool:
        return self._on_bus and self.terminal.has_listener()

    def receive(self, timeout_s: float) -> Frame | None:
        if not self._frames and (data := self.terminal.receive(timeout_s)):
            *lines, partial = (self._partial + data).split(b"\r")
            self._partial = partial[-_LONGEST_LINE:]
            for line in lines:
                self._obey(line)
        return self._frames.popleft() if self._frames else None

    def _obey(self, line: bytes) -> None:
        if line in (b"O", b"L", b"C"):
            self._on_bus = line != b"C"
        elif line[:1] in (b"t", b"T"):
            end = 4 if line.startswith(b"t") else 9
            with suppress(ValueError):
                data = bytes.fromhex(line[end + 1 :].decode())
                self._frames.append(Frame(int(line[1:end], 16), data, end == 9))

    def send(self, packet: Frame) -> None:
        code = next(code for code, size in enumerate(_SIZES) if size >= len(packet.data))
        kind = "t" if code <= 8 else "d"
        head = f"{kind.upper()}{packet.id:08X}" if packet.extended else f"{kind}{packet.id:03X}"
        data = packet.data.ljust(_SIZES[code], b"\0").hex().upper()
        self.terminal.send(f"{head}{code:X}{data}\r".encode())

    def close(self) -> None:
        self.terminal.close()
