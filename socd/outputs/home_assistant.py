"""Home Assistant's device discovery, and the slow, rounded state that its entities read."""

import hashlib
import re
from importlib.metadata import version
from typing import Any, NamedTuple

from socd.outputs import health
from socd.outputs.figures import figures
from socd.outputs.messages import Topics
from socd.outputs.status import PackStatus, StatusBoard
from socd.pack.estimate import Estimate

# Each change of a value becomes a row in Home Assistant's database.
INTERVAL_S = 10.0
STATE_LEAF = "home_assistant"
_LONGEST_TEXT = 255


class _Sensor(NamedTuple):
    field: str
    name: str
    unit: str
    decimals: int
    device_class: str | None = None
    diagnostic: bool = False


_SENSORS = {
    # Home Assistant takes a device's first battery sensor for its charge, so there is only one.
    "soc": _Sensor("soc", "State of charge", "%", 1, "battery"),
    "display_soc": _Sensor("display_soc", "Smoothed state of charge", "%", 1),
    "voltage": _Sensor("voltage_v", "Voltage", "V", 2, "voltage"),
    "current": _Sensor("current_a", "Current", "A", 2, "current"),
    "temperature": _Sensor("temperature_c", "Temperature", "°C", 1, "temperature"),
    "remaining_energy": _Sensor("remaining_wh", "Remaining energy", "Wh", 0, "energy_storage"),
    "remaining_charge": _Sensor("remaining_ah", "Remaining charge", "Ah", 2),
    "time_to_empty": _Sensor("time_to_empty_s", "Time to empty", "min", 0, "duration"),
    "time_to_full": _Sensor("time_to_full_s", "Time to full", "min", 0, "duration"),
    "soc_std": _Sensor("soc_std", "State of charge deviation", "%", 1, diagnostic=True),
    "soc_spread": _Sensor("soc_spread", "Cell spread", "%", 1, diagnostic=True),
    "bms_soc": _Sensor("bms_soc", "BMS state of charge", "%", 1, diagnostic=True),
    "soh": _Sensor("soh", "State of health", "%", 1, diagnostic=True),
    "capacity": _Sensor("capacity_ah", "Capacity", "Ah", 2, diagnostic=True),
    "current_offset": _Sensor("current_offset_a", "Current offset", "A", 3, "current", True),
    "power": _Sensor("power_w", "Power", "W", 0, "power"),
    "energy_in": _Sensor("energy_in_wh", "Energy charged", "kWh", 3, "energy"),
    "energy_out": _Sensor("energy_out_wh", "Energy discharged", "kWh", 3, "energy"),
    "lowest_cell": _Sensor("lowest_cell_v", "Lowest cell", "V", 3, "voltage", True),
    "highest_cell": _Sensor("highest_cell_v", "Highest cell", "V", 3, "voltage", True),
}
_SCALES = {"%": 100.0, "min": 1 / 60, "kWh": 0.001}
# Key: name and device class.
_FLAGS = {
    "charge_complete": ("Charge complete", None),
    "cell_suspect": ("Cell readings", "problem"),
    "current_sign_suspect": ("Current sign", "problem"),
    "source_silent": ("Data sources", "problem"),
    "needs_attention": ("Needs attention", "problem"),
    "learning": ("Learning", None),
    "profile_misfit": ("Cell profile", "problem"),
}
_TEXTS = {"warnings": "Warnings", "advice": "Advice"}


def interval_s(state_interval_s: float) -> float:
    """The time between the entities' values."""
    return max(INTERVAL_S, state_interval_s)


def device_id(topics: Topics) -> str:
    """An id of letters, digits, _ and -. Topics that differ get ids that differ."""
    if re.fullmatch(r"[A-Za-z0-9/-]+", topics.base):
        return topics.base.replace("/", "_")
    digest = hashlib.sha256(topics.base.encode()).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9-]+', '_', topics.base)}__{digest}"


def discovery(pack: str, topics: Topics, state_interval_s: float = 1.0) -> dict[str, Any]:
    """The configuration of one device with all its entities."""
    components: dict[str, dict[str, Any]] = {}
    for key, sensor in _SENSORS.items():
        components[key] = {
            "platform": "sensor",
            "name": sensor.name,
            "device_class": sensor.device_class,
            "unit_of_measurement": sensor.unit,
            "state_class": "total_increasing" if sensor.device_class == "energy" else "measurement",
            "suggested_display_precision": sensor.decimals,
            "entity_category": "diagnostic" if sensor.diagnostic else None,
        }
    for key, (name, device_class) in _FLAGS.items():
        components[key] = {
            "platform": "binary_sensor",
            "name": name,
            "device_class": device_class,
            "entity_category": "diagnostic" if device_class else None,
        }
    for key, name in _TEXTS.items():
        components[key] = {"platform": "sensor", "name": name, "entity_category": "diagnostic"}
    identifier = device_id(topics)
    return {
        "device": {"identifiers": [identifier], "name": pack, "sw_version": version("socd")},
        "origin": {"name": "socd"},
        "state_topic": topics[STATE_LEAF],
        "availability": [{"topic": topics["status"]}, {"topic": topics["source"]}],
        "availability_mode": "all",
        "components": {
            key: {
                **{option: value for option, value in component.items() if value is not None},
                "unique_id": f"{identifier}_{key}",
                # A broker that was killed sends no will, and may come back with `online`.
                "expire_after": round(3 * interval_s(state_interval_s) + 30),
                # A null renders as "None", which Home Assistant reads as unknown.
                "value_template": f"{{{{ value_json.{key} }}}}",
            }
            for key, component in components.items()
        },
    }


def state(
    board: StatusBoard, status: PackStatus, estimate: Estimate, now_s: float
) -> dict[str, Any]:
    """The value of each entity, in its own unit."""
    known, warnings = figures(status, estimate), health.warnings(board, status, now_s)
    values: dict[str, Any] = {"warnings": "; ".join(warnings)[:_LONGEST_TEXT] or "none"}
    values["advice"] = known["advice_text"] or "none"
    for key, sensor in _SENSORS.items():
        value = known[sensor.field]
        if value is not None:
            value = round(float(value) * _SCALES.get(sensor.unit, 1.0), sensor.decimals)
        values[key] = value
    flags = {
        "charge_complete": estimate.charge_complete,
        "cell_suspect": estimate.cells.suspect.any(),
        "current_sign_suspect": estimate.current_sign_suspect,
        "source_silent": bool(status.silent_sources(now_s)),
        "needs_attention": bool(warnings),
        "learning": estimate.learning,
        "profile_misfit": estimate.profile_misfit,
    }
    return values | {key: "ON" if on else "OFF" for key, on in flags.items()}
