"""A stand-in for BlueZ with one JBD BMS in range, run as a script on a private D-Bus.

It takes commands on standard input, and prints what is written to the BMS. The replies are captures
from fl4p/batmon-ha and syssi/esphome-jbd-bms, which are also in the tests of the serial protocol.
"""

import asyncio
import sys

from dbus_fast import BusType, DBusError, Variant
from dbus_fast.aio import MessageBus
from dbus_fast.constants import PropertyAccess
from dbus_fast.service import ServiceInterface, dbus_method, dbus_property

ADDRESS = "A4:C1:37:00:00:01"
ADAPTER = "/org/bluez/hci0"
DEVICE = f"{ADAPTER}/dev_{ADDRESS.replace(':', '_')}"
SERVICE = f"{DEVICE}/service0010"
REPLIES = {
    "dda50300fffd77": "DD03001D 0618 0000 01F2 01F4 0000 2C7C 00000000 0000 80 64 03 04 03"
    "0B8B0B8A0B84 FA8D77",
    "dda50400fffc77": "DD040008 0F45 0F3D 0F37 0F3D FEC677",
    # The password 123456, and a wrong one.
    "ffaa150631323334353650": "FFAA15010016",
    "ffaa15063030303030303b": "FFAA15010117",
}


def uuid(short):
    return f"0000{short}-0000-1000-8000-00805f9b34fb"


def interface(name, properties, **methods):
    """Properties are a signature and a value each, and methods a signature and a function."""

    def getter(key, signature):
        def get(self):
            return self.values[key]

        get.__name__, get.__annotations__ = key, {"return": signature}
        return dbus_property(PropertyAccess.READ)(get)

    def method(key, signatures, action):
        calls = [lambda self: action(), lambda self, a: action(), lambda self, a, b: action(a)]
        call = calls[len(signatures)]
        call.__name__, call.__annotations__ = key, dict(zip("ab", signatures, strict=False))
        return dbus_method()(call)

    def change(self, **values):
        self.values |= values
        self.emit_properties_changed(values)

    members = {key: getter(key, signature) for key, (signature, _) in properties.items()}
    members |= {key: method(key, *entry) for key, entry in methods.items()}
    built = type(name, (ServiceInterface,), members | {"change": change})(f"org.bluez.{name}")
    built.values = {key: value for key, (_, value) in properties.items()}
    return built


class BlueZ:
    def __init__(self, bus):
        self.in_range = True
        nothing = lambda: None  # noqa: E731
        adapter = interface(
            "Adapter1",
            {
                "Address": ("s", "00:00:00:00:00:01"),
                "Powered": ("b", True),
                "Roles": ("as", ["central"]),
            },
            SetDiscoveryFilter=(["a{sv}"], nothing),
            StartDiscovery=([], nothing),
            StopDiscovery=([], nothing),
        )
        self.device = interface(
            "Device1",
            {
                "Address": ("s", ADDRESS),
                "Name": ("s", "JBD-SP04S020"),
                "Alias": ("s", "JBD-SP04S020"),
                "Adapter": ("o", ADAPTER),
                "UUIDs": ("as", [uuid("ff00")]),
                "ManufacturerData": ("a{qv}", {1: Variant("ay", b"\0")}),
                "RSSI": ("n", -60),
                "Paired": ("b", False),
                "Connected": ("b", False),
                "ServicesResolved": ("b", False),
            },
            Connect=([], self.connect),
            Disconnect=([], self.disconnect),
        )
        self.notifier = self.characteristic(
            "ff01", "notify", StartNotify=([], nothing), StopNotify=([], nothing)
        )
        writer = self.characteristic(
            "ff02", "write-without-response", WriteValue=(["ay", "a{sv}"], self.write)
        )
        service = {"UUID": ("s", uuid("ff00")), "Device": ("o", DEVICE), "Primary": ("b", True)}
        bus.export(ADAPTER, adapter)
        bus.export(DEVICE, self.device)
        bus.export(SERVICE, interface("GattService1", service))
        bus.export(f"{SERVICE}/char0011", self.notifier)
        bus.export(f"{SERVICE}/char0014", writer)

    @staticmethod
    def characteristic(short, flag, **methods):
        properties = {
            "UUID": ("s", uuid(short)),
            "Service": ("o", SERVICE),
            "Flags": ("as", [flag]),
            "Value": ("ay", b""),
        }
        return interface("GattCharacteristic1", properties, **methods)

    def connect(self):
        if not self.in_range:
            raise DBusError("org.bluez.Error.Failed", "le-connection-abort-by-local")
        self.device.change(Connected=True, ServicesResolved=True)
        print("connected", flush=True)

    def disconnect(self):
        self.device.change(Connected=False, ServicesResolved=False)
        print("disconnected", flush=True)

    def write(self, request):
        if not self.device.values["Connected"]:
            raise DBusError("org.bluez.Error.Failed", "Not connected")
        print("written", request.hex(), flush=True)
        reply = bytes.fromhex(REPLIES.get(request.hex(), ""))
        for start in range(0, len(reply), 20):
            self.notifier.change(Value=reply[start : start + 20])

    async def advertise(self):
        while True:
            if self.in_range and not self.device.values["Connected"]:
                self.device.change(RSSI=-121 - self.device.values["RSSI"])
            await asyncio.sleep(0.1)


async def main():
    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    bluez = BlueZ(bus)
    await bus.request_name("org.bluez")
    advertising = asyncio.create_task(bluez.advertise())
    print("ready", flush=True)
    while command := (await asyncio.to_thread(sys.stdin.readline)).strip():
        bluez.in_range = command == "restore"
        if command == "cut":
            bluez.disconnect()
    advertising.cancel()


asyncio.run(main())
