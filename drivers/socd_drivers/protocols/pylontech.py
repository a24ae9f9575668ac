"""The frames that a battery sends its inverter (Pylontech, SMA, Victron). socd only listens."""

import math
import struct

from socd_drivers.protocols.codec import Decoder, Device, Frame, Options, signed_steps, steps
from socd_drivers.sample import Sample

_LIMITS, _STATE, _MEASUREMENTS = 0x351, 0x355, 0x356
_UNUSED = {"H": 0xFFFF, "h": -0x8000}
# Senders use either step for the voltage, and for the fine SOC.
_STEPS_V, _SOC_STEPS = (0.01, 0.1), (0.0001, 0.001)
# How many voltages to hold back while waiting for a charge limit to compare them with.
_PATIENCE = 2
_LOWEST_BATTERY_V = 8.0


def _fields(data: bytes, kind: str) -> list[int | None]:
    """Four 16-bit fields, with None for one that is unused or beyond a short frame."""
    values = struct.unpack_from(f"<{len(data) // 2}{kind}", data)
    return [None if value == _UNUSED[kind] else value for value in values] + [None] * 4


class PylontechDecoder(Decoder[Frame]):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._step_v = options.voltage_step_v
        self._limit_v: float | None = None
        self._held_back = 0

    def _decode(self, packet: Frame) -> None:
        if packet.extended or packet.id not in (_LIMITS, _STATE, _MEASUREMENTS):
            return
        if not self._holds(packet, 2):
            return
        first, second, third = _fields(packet.data, "h" if packet.id == _MEASUREMENTS else "H")[:3]
        if packet.id == _MEASUREMENTS:
            self._measurements(first, second, third)
        elif packet.id == _LIMITS and first:
            self._limit_v = first / 10
        elif packet.id == _STATE and first is not None:
            coarse = first / 100
            fine = (third * step for step in _SOC_STEPS if third)
            self.readings.bms_soc(next((s for s in fine if abs(s - coarse) <= 0.01), coarse))

    def _measurements(self, voltage: int | None, current: int | None, celsius: int | None) -> None:
        if current is not None:
            self.readings.current(current / 10)
        if voltage is not None and voltage > 0 and (step_v := self._voltage_step_v(voltage)):
            self.readings.pack_voltage(voltage * step_v)
        if celsius is not None:
            self.readings.temperatures(0, [celsius / 10])
        self.readings.close()

    def _voltage_step_v(self, raw: int) -> float | None:
        if self._step_v:
            return self._step_v
        if limit_v := self._limit_v:
            return min(_STEPS_V, key=lambda step_v: abs(math.log(raw * step_v / limit_v)))
        if self._held_back < _PATIENCE:
            self._held_back += 1
            return None
        fine_v, coarse_v = _STEPS_V
        return fine_v if raw * fine_v >= _LOWEST_BATTERY_V else coarse_v


class PylontechDevice(Device[Frame]):
    """Its current limits are zero, so that an inverter that hears it by mistake does nothing."""

    max_cells = 75

    def broadcast(self, sample: Sample) -> list[Frame]:
        soc = steps(sample.bms_soc, 0.01, high=100), 100, steps(sample.bms_soc, 0.0001)
        measurements = (
            signed_steps(sample.pack_voltage_v, 0.01),
            signed_steps(sample.current_a, 0.1),
            signed_steps(sample.temperature_c, 0.1),
        )
        return [
            Frame(_LIMITS, struct.pack("<H4x", steps(sample.pack_voltage_v, 0.1))),
            Frame(_STATE, struct.pack("<3H", *soc)),
            Frame(_MEASUREMENTS, struct.pack("<3h", *measurements)),
        ]


decoder, device = PylontechDecoder, PylontechDevice
