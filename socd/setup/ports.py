"""The serial ports and CAN interfaces of this machine. None is opened."""

from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from serial.tools.list_ports import comports

# The kernel's number for a CAN interface's type.
_ARPHRD_CAN = "280"


class Port(NamedTuple):
    link: Literal["serial", "can"]
    name: str
    description: str


def list_ports() -> list[Port]:
    """USB adapters come first."""
    ports = sorted(comports(), key=lambda port: (port.vid is None, port.device))
    return [
        *(Port("serial", stable_name(p.device), p.product or "a serial port") for p in ports),
        *(Port("can", f"socketcan:{name}", "a CAN interface") for name in can_interfaces()),
    ]


def stable_name(port: str, folder: Path = Path("/dev/serial/by-id")) -> str:
    """The name that stays the same when an adapter is plugged in again, if it has one."""
    if Path(port).is_symlink():
        return port
    names = (link for link in sorted(folder.glob("*")) if link.resolve() == Path(port))
    return str(next(names, port))


def can_interfaces(folder: Path = Path("/sys/class/net")) -> list[str]:
    names = []
    for kind in sorted(folder.glob("*/type")):
        with suppress(OSError):
            if kind.read_text().strip() == _ARPHRD_CAN:
                names.append(kind.parent.name)
    return names
