"""A CAN bus, through any of python-can's interfaces."""

import errno
import logging
from collections import Counter
from contextlib import suppress
from threading import Lock
from typing import Any

import can

from socd_drivers.errors import InputError, LinkError
from socd_drivers.protocols.codec import Frame
from socd_drivers.transports.link import Link
from socd_drivers.transports.serial_port import explain
from socd_drivers.transports.slcan_bus import BITRATES, BufferedSlcanBus

_BUS_OFF = 0x040
_SEND_TIMEOUT_S = 0.1
_ADAPTER_RESTART_S = 2.0
_ADVICE = {
    errno.ENODEV: "no such interface: see `ip link`",
    errno.ENETDOWN: "the interface is down: run `ip link set NAME up type can bitrate RATE`",
    errno.EAFNOSUPPORT: "this kernel or container has no SocketCAN",
    errno.ENOBUFS: "nothing acknowledges our frames: check the wiring and the bit rate",
}

# A bus that failed to open warns, at every attempt, that it was not shut down.
logging.getLogger("can.bus").addFilter(lambda record: "properly shut" not in record.getMessage())


def data_frame(message: can.Message, rejected: Counter[str]) -> Frame | None:
    """The message as data, unless it is an error frame, a remote frame or cut short."""
    if message.is_error_frame:
        rejected["error_frame"] += 1
    elif message.is_remote_frame:
        pass
    elif len(message.data) < min(message.dlc, 8):
        rejected["malformed"] += 1
    else:
        return Frame(message.arbitration_id, bytes(message.data), message.is_extended_id)
    return None


class CanLink(Link[Frame]):
    """One thread may send while another opens, receives and closes.

    The interfaces raise whatever their vendors' libraries do, so any exception is a link failure.
    """

    def __init__(self, bus: str, bitrate: int, rejected: Counter[str] | None = None) -> None:
        self.name = bus
        interface, _, channel = bus.partition(":")
        if interface not in can.VALID_INTERFACES or not channel:
            raise InputError(
                f"'{bus}' is not INTERFACE:CHANNEL, as in socketcan:can0 or slcan:/dev/ttyACM0; "
                f"the interfaces are {', '.join(sorted(can.VALID_INTERFACES))}"
            )
        if interface == "slcan" and bitrate not in BITRATES:
            rates = ", ".join(map(str, BITRATES))
            raise InputError(f"slcan has no bitrate of {bitrate}: use one of {rates}")
        self._interface, self._channel, self._bitrate = interface, channel, bitrate
        self._rejected = Counter() if rejected is None else rejected
        self._bus: can.BusABC | None = None
        self._sending = Lock()
        self._was_mute = False

    def open(self) -> None:
        try:
            self._bus = self._connect()
        except Exception as error:
            raise self._failure(error) from error
        self._was_mute = True

    def _connect(self) -> can.BusABC:
        interface, channel = self._interface, self._channel
        if interface == "slcan":
            # Some adapters restart when their port opens. Wait for that once it seems needed.
            pause_s = _ADAPTER_RESTART_S if self._was_mute else 0
            return BufferedSlcanBus(channel, bitrate=self._bitrate, sleep_after_open=pause_s)
        extras: dict[str, Any] = {"fd": True} if interface == "socketcan" else {}
        number = int(channel) if channel.isdecimal() else channel
        return can.Bus(number, interface, ignore_config=True, bitrate=self._bitrate, **extras)

    def receive(self, timeout_s: float) -> Frame | None:
        bus = self._open_bus()
        try:
            message = bus.recv(timeout_s)
        except (ValueError, IndexError):
            # A serial adapter's line was garbled.
            self._rejected["malformed"] += 1
            return None
        except Exception as error:
            raise self._failure(error) from error
        if message is None:
            return None
        self._was_mute = False
        frame = data_frame(message, self._rejected)
        if message.is_error_frame and message.arbitration_id & _BUS_OFF:
            raise LinkError(f"{self.name}: bus-off: check the wiring, termination and bit rate")
        return frame

    def send(self, packet: Frame) -> None:
        message = can.Message(
            arbitration_id=packet.id,
            data=packet.data,
            is_extended_id=packet.extended,
            is_fd=len(packet.data) > 8,
        )
        with self._sending:
            bus = self._open_bus()
            try:
                bus.send(message, _SEND_TIMEOUT_S)
            except Exception as error:
                raise self._failure(error) from error

    def close(self) -> None:
        with self._sending:
            bus, self._bus = self._bus, None
        if bus is not None:
            with suppress(Exception):
                bus.shutdown()

    def _open_bus(self) -> can.BusABC:
        if self._bus is None:
            raise LinkError(f"{self.name}: the link is closed")
        return self._bus

    def _failure(self, error: Exception) -> LinkError:
        cause = error.__cause__ or error
        code = getattr(cause, "errno", None) or getattr(error, "error_code", None) or 0
        return LinkError(f"{self.name}: {_ADVICE.get(code) or explain(cause)}")
