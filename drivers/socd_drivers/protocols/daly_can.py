"""Daly on CAN. The identifier's bytes are 0x18, the command, the receiver and the sender."""

from socd_drivers.protocols import daly
from socd_drivers.protocols.codec import Decoder, Frame, Options
from socd_drivers.sample import Sample


def _frame(command: int, receiver: int, sender: int, data: bytes = bytes(8)) -> Frame:
    return Frame(int.from_bytes([0x18, command, receiver, sender]), data, extended=True)


def _command(frame: Frame, receiver: int, sender: int) -> int | None:
    """The frame's command, if it passes between these two."""
    command = frame.id >> 16 & 0xFF
    return command if frame == _frame(command, receiver, sender, frame.data) else None


class DalyCanDecoder(Decoder[Frame]):
    window_s = 0.5

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._address = options.address or 1
        self._reader = daly.DalyReader(
            self.readings,
            lambda command: _frame(command, self._address, daly.HOST),
            options.period_s,
        )
        self.poller = self._reader.poller

    def _decode(self, packet: Frame) -> None:
        command = _command(packet, daly.HOST, self._address)
        if command is not None and self._holds(packet, 8):
            self._reader.poller.still_talking()
            self._reader.read(command, packet.data[:8])


class DalyCanDevice(daly.DalyDevice[Frame]):
    def __init__(self, options: Options) -> None:
        self._address = options.address or 1

    def answer(self, packet: Frame, sample: Sample) -> list[Frame]:
        command = _command(packet, self._address, daly.HOST)
        if command is None:
            return []
        replies = self._replies(command, sample)
        return [_frame(command, daly.HOST, self._address, data) for data in replies]


decoder, device = DalyCanDecoder, DalyCanDevice
