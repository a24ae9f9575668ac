"""The frames that a battery sends its inverter (Pylontech, SMA, Victron). socd only listens."""

import math

from socd_drivers.protocols.codec import Decoder, Device, Frame, Options
from socd_drivers.protocols.fields import Field, lay_out
from socd_drivers.sample import Sample

_LIMITS, _STATE, _MEASUREMENTS, _EXTREMES = 0x351, 0x355, 0x356, 0x373
_LIMIT, _SOC, _CELL = Field("<H", 10), Field("<H", 100), Field("<H", 1000)
_CURRENT = _PROBE = Field("<h", 10)
# Senders use either step for the voltage, and for the fine SOC.
_VOLTAGE, _FINE_SOC = Field("<h"), Field("<H")
_STEPS_V, _SOC_STEPS = (0.01, 0.1), (0.0001, 0.001)
# How many voltages to hold back while waiting for a charge limit to compare them with.
_PATIENCE = 2
_LOWEST_BATTERY_V = 8.0


def _read(field: Field, data: bytes, at: int) -> float:
    """Frames vary in length, and what lies beyond a short one is no reading."""
    return field.read(data, at) if at + field.size <= len(data) else math.nan


class PylontechDecoder(Decoder[Frame]):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._step_v = options.voltage_step_v
        self._limit_v: float | None = None
        self._held_back = 0

    def _decode(self, packet: Frame) -> None:
        if packet.extended or packet.id not in (_LIMITS, _STATE, _MEASUREMENTS, _EXTREMES):
            return
        if not self._holds(packet, 2):
            return
        data = packet.data
        if packet.id == _MEASUREMENTS:
            self._measurements(data)
        elif packet.id == _EXTREMES:
            self.readings.extremes(_CELL.read(data), _read(_CELL, data, 2))
        elif packet.id == _STATE:
            coarse, raw = _SOC.read(data), _read(_FINE_SOC, data, 4)
            fine = (raw * step for step in _SOC_STEPS if raw)
            self.readings.bms_soc(next((s for s in fine if abs(s - coarse) <= 0.01), coarse))
        elif (limit_v := _LIMIT.read(data)) > 0:
            self._limit_v = limit_v

    def _measurements(self, data: bytes) -> None:
        self.readings.current(_read(_CURRENT, data, 2))
        if (raw := _VOLTAGE.read(data)) > 0 and (step_v := self._voltage_step_v(raw)):
            self.readings.pack_voltage(raw * step_v)
        self.readings.temperatures(0, [_read(_PROBE, data, 4)])
        self.readings.close()

    def _voltage_step_v(self, raw: float) -> float | None:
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
        soc, voltage_v = sample.bms_soc or 0.0, sample.pack_voltage_v or 0.0
        measurements = (
            _VOLTAGE.pack(voltage_v / _STEPS_V[0])
            + _CURRENT.pack(sample.current_a)
            + _PROBE.pack(sample.temperature_c)
        )
        return [
            Frame(_LIMITS, lay_out(6, {0: _LIMIT.pack(voltage_v)})),
            Frame(_STATE, _SOC.pack(soc, 1.0) + _FINE_SOC.pack(soc / _SOC_STEPS[0])),
            Frame(_EXTREMES, _CELL.pack(sample.lowest_cell_v, sample.highest_cell_v)),
            Frame(_MEASUREMENTS, measurements),
        ]


decoder, device = PylontechDecoder, PylontechDevice
