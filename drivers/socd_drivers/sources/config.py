"""The settings of one source."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

import msgspec

from socd_drivers import tomlfile
from socd_drivers.errors import InputError
from socd_drivers.logs.options import DEFAULT_OPTIONS, LogOptions
from socd_drivers.mqtt.mapping import TopicMapping
from socd_drivers.protocols.catalogue import DEFAULT_PROTOCOLS, PROTOCOLS, Protocol, find_protocol
from socd_drivers.protocols.codec import Options
from socd_drivers.protocols.dbc.mapping import SignalMapping

Quantity = Literal["current", "cells", "pack_voltage", "temperature", "bms_soc", "bms_capacity"]
LINKS = ("replay", "serial", "can", "from_mqtt", "bluetooth")
_POSITIVE = ("speed", "baud", "bitrate", "period_s", "voltage_step_v")
_PROTOCOL_SETTINGS = ("address", "dbc", "mapping", "voltage_step_v", "clock")
_KINDS_TAKING = {
    "speed": ("replay",),
    "log": ("replay",),
    "baud": ("serial",),
    "bitrate": ("can",),
    "password_file": ("from_mqtt", "bluetooth"),
    **dict.fromkeys(("topics", "username", "ca_file", "cert_file", "key_file"), ("from_mqtt",)),
    **dict.fromkeys(_PROTOCOL_SETTINGS, ("replay", "serial", "can")),
}
_PATHS = ("replay", "dbc", "mapping", "topics", "password_file", "ca_file", "cert_file", "key_file")


class SourceConfig(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Exactly one of `LINKS` is needed. `open_source` checks the rest."""

    # For logs and metrics. The default is the protocol's name, or "replay".
    name: str | None = None
    # A log or a CAN capture; a speed of inf does not wait at all.
    replay: str | None = None
    speed: float = 1.0
    log: LogOptions = DEFAULT_OPTIONS
    # A port or a pyserial URL.
    serial: str | None = None
    baud: int | None = None
    # INTERFACE:CHANNEL, as python-can names them.
    can: str | None = None
    bitrate: int | None = None
    # mqtt://HOST:PORT/PREFIX, its login, and a table of topics or the path of a TOML file of one.
    from_mqtt: str | None = None
    username: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    topics: str | TopicMapping | None = None
    # A BMS's Bluetooth address or name.
    bluetooth: str | None = None
    protocol: str | None = None
    address: int | None = None
    dbc: str | None = None
    # A table, or the path of a TOML file that holds one.
    mapping: str | SignalMapping | None = None
    voltage_step_v: float | None = None
    # How often to ask a BMS, or how often one is expected to send.
    period_s: float | None = None
    clock: Literal["host", "frames"] = "host"
    invert_current: bool = False
    # The quantities to take from this source. The default is all.
    use: tuple[Quantity, ...] | None = None

    def relative_to(self, folder: Path) -> Self:
        """Take relative file paths from `folder`, as those in a configuration file are meant."""
        paths = {key: getattr(self, key) for key in _PATHS}
        moved = {
            key: str(folder / Path(path).expanduser())
            for key, path in paths.items()
            if isinstance(path, str)
        }
        return msgspec.structs.replace(self, **moved)

    def check(self) -> None:
        """Refuse settings that contradict each other, or that would have no effect."""
        kinds = [kind for kind in LINKS if getattr(self, kind)]
        if len(kinds) != 1:
            found = f", not {' and '.join(kinds)}" if kinds else ""
            raise InputError(
                f"a source needs exactly one of replay, serial and can, "
                f"or else from_mqtt or bluetooth{found}"
            )
        for key in _POSITIVE:
            value = getattr(self, key)
            if value is not None and not (value > 0 and (key == "speed" or math.isfinite(value))):
                raise InputError(f"{key} must be a number above zero, not {value}")
        for key, taking in _KINDS_TAKING.items():
            if self._is_set(key) and kinds[0] not in taking:
                raise InputError(f"{key} applies only to {' and '.join(taking)} sources: remove it")
        if self.use == ():
            raise InputError("use is empty: list the quantities to take, or remove it")

    def describes_device(self) -> bool:
        return any(map(self._is_set, ("protocol", "period_s", *_PROTOCOL_SETTINGS)))

    @property
    def protocol_name(self) -> str:
        return (self.protocol or DEFAULT_PROTOCOLS["serial" if self.serial else "can"]).lower()

    def resolve_protocol(self) -> tuple[Protocol, Options]:
        """The protocol and its checked options."""
        name = self.protocol_name
        link = "serial" if self.serial else "can" if self.can or self.replay else None
        protocol = find_protocol(name, link)
        for key in _PROTOCOL_SETTINGS:
            if self._is_set(key) and key not in protocol.settings:
                takers = ", ".join(n for n, other in PROTOCOLS.items() if key in other.settings)
                raise InputError(f"{key} does not apply to protocol {name}, only to {takers}")
        if self.address is not None and self.address not in protocol.addresses:
            raise InputError(f"address must be {_span(protocol.addresses)} for protocol {name}")
        mapping = self.mapping
        if isinstance(mapping, str):
            mapping = tomlfile.check(tomlfile.read_toml(Path(mapping)), SignalMapping, mapping)
        return protocol, Options(
            period_s=self.period_s or protocol.period_s,
            address=self.address,
            frame_clock=self.clock == "frames",
            dbc=self.dbc,
            mapping=mapping,
            voltage_step_v=self.voltage_step_v,
        )

    def _is_set(self, key: str) -> bool:
        return bool(getattr(self, key) != getattr(_DEFAULTS, key))


_DEFAULTS = SourceConfig()


def _span(addresses: Sequence[int]) -> str:
    run = [address for n, address in enumerate(addresses) if address == addresses[0] + n]
    return " or ".join([f"from {run[0]} to {run[-1]}", *map(str, addresses[len(run) :])])
