"""The protocols by name. A protocol's module is imported only when it is used."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

from socd_drivers.errors import InputError
from socd_drivers.protocols.codec import Decoder, Device, Options


@dataclass(frozen=True)
class Protocol:
    # Under socd_drivers.protocols. It defines `decoder(options)` and `device(options)`.
    module: str
    link: Literal["serial", "can"]
    # The usual baud or bit rate, and the usual time between currents.
    rate: int
    period_s: float
    # The settings that it takes, beyond those of every source.
    settings: tuple[str, ...] = ()
    addresses: range = range(0)

    def decoder(self, options: Options) -> Decoder[Any]:
        decoder: Decoder[Any] = self._load().decoder(options)
        return decoder

    def device(self, options: Options) -> Device[Any]:
        device: Device[Any] = self._load().device(options)
        return device

    def _load(self) -> Any:
        return import_module(f"socd_drivers.protocols.{self.module}")


PROTOCOLS = {
    "line": Protocol("line", "serial", 115_200, 1.0, ("clock",)),
    "jbd": Protocol("jbd", "serial", 9600, 1.0),
    "daly": Protocol("daly_serial", "serial", 9600, 1.0),
    "jk": Protocol("jk", "serial", 115_200, 1.0),
    "jk-pb": Protocol("jk_pb", "serial", 115_200, 1.0, ("address",), range(248)),
    "vedirect": Protocol("vedirect", "serial", 19_200, 1.0),
    "dbc": Protocol("dbc.codec", "can", 500_000, 0.1, ("dbc", "mapping", "clock")),
    "daly-can": Protocol("daly_can", "can", 250_000, 1.0, ("address",), range(1, 64)),
    "jk-can": Protocol("jk_can", "can", 250_000, 0.1, ("address",), range(16)),
    "orion": Protocol("orion", "can", 500_000, 0.1, ("address", "dbc", "mapping"), range(0x800)),
    "foxbms": Protocol("foxbms", "can", 500_000, 0.1),
    "pylontech": Protocol("pylontech", "can", 500_000, 1.0, ("voltage_step_v",)),
}
DEFAULT_PROTOCOLS = {"serial": "line", "can": "dbc"}


def find_protocol(name: str, link: str | None = None) -> Protocol:
    """Look up a protocol, which must suit the kind of link if one is given."""
    suited = [key for key, protocol in PROTOCOLS.items() if link in (None, protocol.link)]
    if name not in suited:
        kind = {"serial": "serial ", "can": "CAN ", None: ""}[link]
        raise InputError(f"'{name}' is not a {kind}protocol: use {', '.join(suited)}")
    return PROTOCOLS[name]
