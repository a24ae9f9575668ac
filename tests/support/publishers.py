"""Stand-ins for the programs that publish a battery, written from their documentation and sources.

They share nothing with the presets, so each checks the other.
"""

import json
import math
import threading
import time
from typing import NamedTuple

import paho.mqtt.client as mqtt


class Battery(NamedTuple):
    current_a: float = -3.5
    cells_v: tuple = (3.781, 3.779, 3.783, 3.777)
    temperature_c: float = 21.0
    soc_percent: float = 25.0
    capacity_ah: float = 100.0

    @property
    def pack_v(self):
        return round(sum(self.cells_v), 2)

    def cells(self, topic, scale=1):
        return {topic.format(n): round(v * scale, 4) for n, v in enumerate(self.cells_v, 1)}


def batmon(b, alias="battery1"):
    topics = {
        "soc/total_voltage": f"{b.pack_v:.4g}",
        "soc/current": f"{b.current_a:.4g}",
        "soc/soc_percent": b.soc_percent,
        "soc/capacity": b.capacity_ah,
        "mosfet_status/temperature": 55.0,
        "cell_voltages/min": min(b.cells_v),
        "cell_voltages/max_index": 3,
        **b.cells("cell_voltages/{}"),
        "temperatures/1": b.temperature_c,
    }
    return {f"{alias}/{topic}": value for topic, value in topics.items()}


def _jk_sensors(b):
    return {
        **b.cells("cell_voltage_{}"),
        "cell_voltage_24": "0.000",
        "min_cell_voltage": min(b.cells_v),
        "total_voltage": b.pack_v,
        "current": b.current_a,
        "balancing_current": 0.4,
        "temperature_sensor_1": b.temperature_c,
        "power_tube_temperature": 55.0,
        "state_of_charge": b.soc_percent,
        "total_battery_capacity_setting": b.capacity_ah,
    }


def esphome(b, stem=""):
    sensors = {f"jk-bms/sensor/{stem}{name}/state": v for name, v in _jk_sensors(b).items()}
    return {"jk-bms/status": "online", **sensors}


def statestream(b):
    sensors = {f"shed_{name}": value for name, value in _jk_sensors(b).items()}
    sensors |= {"phone_battery": 80, "kettle_current": 9.1, "temperature": 5.5}
    return {f"ha/sensor/{name}/state": value for name, value in sensors.items()}


def venus(b):
    paths = {
        "battery/512/Connected": 1,
        "battery/512/Dc/0/Current": b.current_a,
        "battery/512/Dc/0/Temperature": b.temperature_c,
        "battery/512/Dc/0/Voltage": b.pack_v,
        "battery/512/InstalledCapacity": b.capacity_ah,
        "battery/512/Soc": b.soc_percent,
        "battery/512/System/MaxCellVoltage": max(b.cells_v),
        "battery/512/System/MinCellVoltage": min(b.cells_v),
        **b.cells("battery/512/Voltages/Cell{}"),
        "solarcharger/279/Dc/0/Current": 17.0,
        "solarcharger/279/Dc/0/Voltage": 20.43000030517578,
    }
    return {f"N/c0ffee/{path}": json.dumps({"value": value}) for path, value in paths.items()}


def solarassistant(b):
    names = {
        "battery_1/current": b.current_a,
        "battery_1/voltage": b.pack_v,
        "battery_1/temperature": b.temperature_c,
        "battery_1/state_of_charge": b.soc_percent,
        "battery_1/capacity": b.capacity_ah,
        "battery_1/cell_voltage_-_highest": max(b.cells_v),
        "battery_1/cell_voltage_-_lowest": min(b.cells_v),
        "inverter_1/battery_current": 17.0,
        "inverter_1/battery_voltage": 20.4,
    }
    return {f"solar_assistant/{name}/state": value for name, value in names.items()}


def battery_emulator(b):
    info = {
        "SOC": 99.0,
        "SOC_real": b.soc_percent,
        "temperature_min": b.temperature_c - 1,
        "temperature_max": b.temperature_c + 1,
        "battery_current": b.current_a,
        "battery_voltage": round(b.pack_v, 1),
        "cell_min_voltage": min(b.cells_v),
        "cell_max_voltage": max(b.cells_v),
    }
    cells = {"cell_voltages": b.cells_v, "cell_balancing": [False] * len(b.cells_v)}
    return {"BE/status": "online", "BE/info": json.dumps(info), "BE/spec_data": json.dumps(cells)}


def opendtu(b, age_s=1):
    topics = {
        "dataAge": age_s,
        "stateOfCharge": b.soc_percent,
        "voltage": b.pack_v,
        "current": b.current_a,
        "BatteryTempOneCelsius": b.temperature_c,
        **b.cells("Cell{}MilliVolt", 1000),
    }
    inverter = {"solar/116180/1/current": 4.2, "solar/116180/1/voltage": 31.0}
    return inverter | {f"solar/battery/{topic}": value for topic, value in topics.items()}


class Manner(NamedTuple):
    topics: object
    prefix: str
    # An unchanged payload is dropped for this long.
    repeats_after_s: float = 0.0
    retains: bool = False


MANNERS = {
    "batmon": Manner(batmon, "battery1", 10.0),
    "battery-emulator": Manner(battery_emulator, "BE"),
    "esphome": Manner(esphome, "jk-bms", retains=True),
    "opendtu": Manner(opendtu, "solar/battery", retains=True),
    "solarassistant": Manner(solarassistant, "solar_assistant/battery_1"),
    "statestream": Manner(statestream, "ha/sensor/shed", math.inf, retains=True),
    "venus": Manner(venus, "N/c0ffee/battery/512", math.inf),
}


class Script:
    """The messages of one publisher, on the caller's clock."""

    def __init__(self, name):
        self.manner = MANNERS[name]
        self._sent = {}
        self._awake_until_s = -math.inf if name == "venus" else math.inf

    def update(self, battery, now_s):
        messages = []
        for topic, value in self.manner.topics(battery).items():
            last, sent_s = self._sent.get(topic, (None, now_s))
            if str(value) != last or now_s - sent_s >= self.manner.repeats_after_s:
                self._sent[topic] = str(value), now_s
                messages.append((topic, str(value)))
        return messages if now_s < self._awake_until_s else []

    def answer(self, topic, payload, now_s):
        """What Venus OS sends for a request."""
        start = f"N{topic[1:]}/"
        if topic == "R/c0ffee/keepalive":
            self._awake_until_s, start = now_s + 60, "N/"
            if payload and "suppress-republish" in json.loads(payload)["keepalive-options"]:
                return []
        return [
            (topic, text)
            for topic, (text, _) in self._sent.items()
            if f"{topic}/".startswith(start)
        ]


class Publisher:
    """Within `with`, publishes `battery` to a broker ten times a second."""

    def __init__(self, broker, name, battery=Battery(), login=None):  # noqa: B008
        self.battery, self._name, self._script, self._port = (
            battery,
            name,
            Script(name),
            broker.port,
        )
        self.url = f"{broker.url}/{self._script.manner.prefix}"
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        if login:
            self._client.username_pw_set(*login)
        self._client.on_message = lambda _client, _data, message: self._publish(
            self._script.answer(message.topic, message.payload, time.monotonic())
        )
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _publish(self, messages):
        for topic, text in messages:
            self._client.publish(topic, text, retain=self._script.manner.retains)

    def _run(self):
        turn, due_s = 0, 0.0
        while not self._stop.is_set():
            if time.monotonic() >= due_s:
                # The last digit of a real battery's readings moves.
                turn, due_s, battery = turn + 1, time.monotonic() + 0.1, self.battery
                cells_v = tuple(round(v + turn % 2 / 1000, 4) for v in battery.cells_v)
                current_a = round(battery.current_a + turn % 2 / 100, 3)
                moved = battery._replace(cells_v=cells_v, current_a=current_a)
                self._publish(self._script.update(moved, time.monotonic()))
            self._client.loop(0.05)

    def __enter__(self):
        self._client.connect("127.0.0.1", self._port)
        if self._name == "venus":
            self._client.subscribe("R/c0ffee/#")
            self._client.publish("N/c0ffee/system/0/Serial", '{"value":"c0ffee"}', retain=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._client.disconnect()
