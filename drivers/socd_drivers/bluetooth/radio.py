"""Find and read a BMS through BlueZ. A kind is the name of aiobmsble's module, less `_bms`."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from aiobmsble import BMSConfig
from aiobmsble.utils import bms_supported, load_bms_plugins
from bleak import AdvertisementData, BleakScanner
from bleak_retry_connector import get_device

from socd_drivers.errors import InputError, LinkError
from socd_drivers.text import did_you_mean

SCAN_S = 10.0
# aiobmsble's own retries take up to 90 s, when a new search is the likelier cure.
_CONNECT_S, _UPDATE_S, _DISCONNECT_S = 45.0, 30.0, 5.0
# The dummy makes its readings up.
_KINDS = {
    kind: module.BMS
    for module in sorted(load_bms_plugins(), key=lambda module: str(module.__name__))
    if (kind := module.__name__.rpartition(".")[2].removesuffix("_bms").replace("_", "-"))
    != "dummy"
}
_OTHER_NAMES = {"jk": "jikong", "litime": "redodo"}


class Sighting(NamedTuple):
    address: str
    name: str
    kind: str


def find_kind(name: str) -> str:
    kind = name.lower().removesuffix("_bms").replace("_", "-")
    kind = _OTHER_NAMES.get(kind, kind)
    if kind not in _KINDS:
        hint = did_you_mean(kind, _KINDS) or f": leave it out, or use {', '.join(_KINDS)}"
        raise InputError(f"'{name}' is not a Bluetooth protocol{hint}")
    return kind


async def survey(seconds: float) -> list[Sighting]:
    """The BMSs that advertise themselves. None is connected to."""
    with _failing():
        heard = await BleakScanner.discover(seconds, return_adv=True)
    return [
        Sighting(device.address, advert.local_name or "", kind)
        for _, (device, advert) in sorted(heard.items())
        if (kind := _identify(device.address, advert))
    ]


class Connection:
    """To the BMS with an address or a name. Its methods raise LinkError."""

    def __init__(self, target: str, kind: str | None, secret: str) -> None:
        self._target, self._kind, self._secret = target, kind, secret
        self._bms: Any = None

    async def open(self) -> None:
        with _failing():
            device, advert = await self._search()
            if not (kind := self._kind or _identify(device.address, advert)):
                raise LinkError("it does not advertise itself as a known BMS: give its protocol")
            self._bms = _KINDS[kind](device, BMSConfig(secret=self._secret))
            await asyncio.wait_for(self._bms.__aenter__(), _CONNECT_S)

    async def update(self) -> dict[str, Any]:
        with _failing():
            if not self._bms.is_connected:
                raise LinkError("the connection was lost")
            return dict(await asyncio.wait_for(self._bms.async_update(), _UPDATE_S))

    async def close(self) -> None:
        """Never fails. BlueZ would keep the connection, and the BMS takes only one."""
        if self._bms is not None:
            with suppress(Exception):
                await asyncio.wait_for(self._bms.disconnect(), _DISCONNECT_S)

    async def _search(self) -> tuple[Any, Any]:
        # A BMS that a killed program left connected does not advertise.
        device = await get_device(self._target.upper())
        if device and (known := device.details["props"]).get("Connected"):
            makers = {
                maker: bytes(data) for maker, data in known.get("ManufacturerData", {}).items()
            }
            uuids = known.get("UUIDs", [])
            return device, AdvertisementData(known.get("Name"), makers, {}, uuids, None, 0, ())
        wanted = self._target.strip().casefold()
        with suppress(TimeoutError):
            async with BleakScanner() as scanner, asyncio.timeout(SCAN_S):
                async for device, advert in scanner.advertisement_data():
                    name = (advert.local_name or "").strip()
                    if wanted in (device.address.casefold(), name.casefold()):
                        return device, advert
        raise LinkError(
            "it is not heard: check the address and the range, and close the BMS's app, "
            "since a BMS takes one connection"
        )


def _identify(address: str, advert: Any) -> str | None:
    return next((k for k, bms in _KINDS.items() if bms_supported(bms, advert, address)), None)


@contextmanager
def _failing() -> Iterator[None]:
    """Fifty drivers, bleak and D-Bus raise what they like, so any exception is a link failure."""
    try:
        yield
    except LinkError:
        raise
    except Exception as error:
        raise LinkError(_explain(error)) from error


def _explain(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it does not answer: check the protocol, and whether it needs a password_file"
    if isinstance(error, PermissionError) and error.errno is None:
        return "it refused the password: check password_file"
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):
        return "there is no system D-Bus: start dbus, or give a container /run/dbus"
    if "ServiceUnknown" in str(error) or "NameHasNoOwner" in str(error):
        return "BlueZ is not running: install bluez, and start bluetooth.service"
    # Some of bleak's errors have a code after the words.
    return next((part for part in error.args if isinstance(part, str)), repr(error))
