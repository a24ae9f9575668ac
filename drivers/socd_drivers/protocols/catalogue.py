"""The protocols by name. A protocol's module is imported only when it is used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
    addresses: Sequence[int] = ()
    # The one to take where none is given, unless the module decides.
    address: int | None = None
    # Rates that some of its devices use instead.
    other_rates: tuple[int, ...] = ()
    # For a module that serves several protocols, its second argument.
    variant: str | None = None
    # Its request is a write, which a device of another kind might obey.
    asks_by_write: bool = False

    @property
    def shares_port(self) -> bool:
        return self.link == "serial" and bool(self.addresses)

    def decoder(self, options: Options) -> Decoder[Any]:
        decoder: Decoder[Any] = self._build("decoder", options)
        return decoder

    def device(self, options: Options) -> Device[Any]:
        device: Device[Any] = self._build("device", options)
        return device

    def _build(self, end: str, options: Options) -> Any:
        if options.address is None:
            options = replace(options, address=self.address)
        build = getattr(import_module(f"socd_drivers.protocols.{self.module}"), end)
        return build(options, self.variant) if self.variant else build(options)


def _rs485(
    module: str,
    rates: tuple[int, ...],
    addresses: Sequence[int],
    address: int | None,
    variant: str | None = None,
) -> Protocol:
    return Protocol(
        module, "serial", rates[0], 1.0, ("address",), addresses, address, rates[1:], variant
    )


PROTOCOLS = {
    "line": Protocol("line", "serial", 115_200, 1.0, ("clock",)),
    "jbd": Protocol("jbd", "serial", 9600, 1.0),
    "jbd-up16s": _rs485("jbd_up16s", (9600,), range(17), 1),
    "daly": _rs485("daly_serial", (9600,), range(1, 17), 1),
    "daly-modbus": _rs485("modbus.codec", (9600,), (*range(1, 17), 210), None, "daly-modbus"),
    "jk": Protocol("jk", "serial", 115_200, 1.0),
    "jk-pb": replace(_rs485("jk_pb", (115_200,), range(248), 1), asks_by_write=True),
    "ant": Protocol("ant", "serial", 19_200, 1.0),
    "pace": _rs485("tilde.codec", (9600, 19_200), range(17), 1, "pace"),
    "pylontech-rs485": _rs485("tilde.codec", (115_200, 9600), range(2, 255), 2, "pylontech-rs485"),
    "seplos": _rs485("tilde.codec", (9600, 19_200), range(17), 0, "seplos"),
    "seplos-v3": _rs485("modbus.codec", (19_200,), range(17), 0, "seplos-v3"),
    "eg4": _rs485("tilde.codec", (9600,), range(17), 1, "eg4"),
    "vedirect": Protocol("vedirect", "serial", 19_200, 1.0),
    "dbc": Protocol("dbc.codec", "can", 500_000, 0.1, ("dbc", "mapping", "clock")),
    "daly-can": Protocol("daly_can", "can", 250_000, 1.0, ("address",), range(1, 64), 1),
    "jk-can": Protocol("jk_can", "can", 250_000, 0.1, ("address",), range(16), 0),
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
