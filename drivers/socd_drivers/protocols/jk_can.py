"""JK on CAN. The device's address is added to each identifier."""

import math

from socd_drivers.protocols.codec import Decoder, Device, Frame, Options
from socd_drivers.protocols.fields import Field, lay_out
from socd_drivers.sample import Sample

_PACK, _EXTREMES, _TEMPERATURES = 0x2F4, 0x4F4, 0x5F4
# The extended identifiers: of the cell frames, with each one's first cell, and of the capacity.
_CELLS = {0x18E028F4 + (part << 16): 4 * part for part in range(6)}
_CAPACITIES = 0x18F128F4
_VOLTAGE, _CURRENT, _SOC = Field("<H", 10), Field("<H", 10, zero=4000), Field("B", 100)
_CELL, _PROBE, _CAPACITY = Field("<H", 1000), Field("B", zero=50), Field("<H", 10)
# The current comes every 20 ms. It is averaged down to about ten samples a second.
_SHORTEST_STEP_S = 0.09


class JkCanDecoder(Decoder[Frame]):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._address = options.address or 0
        self._currents_a: list[float] = []
        self._sample_s = -math.inf

    def _decode(self, packet: Frame) -> None:
        identifier, data = packet.id - self._address, packet.data
        if packet.extended:
            if identifier in _CELLS and self._holds(packet, 8):
                self.readings.cells(_CELLS[identifier], _CELL.read_many(data, 0, 4))
            elif identifier == _CAPACITIES and self._holds(packet, 4):
                self.readings.capacity(_CAPACITY.read(data, 2))
        elif identifier == _PACK and self._holds(packet, 5):
            self._pack(_CURRENT.read(data, 2), _VOLTAGE.read(data), _SOC.read(data, 4))
        elif identifier == _EXTREMES and self._holds(packet, 5):
            self.readings.extremes(_CELL.read(data), _CELL.read(data, 3))
        elif identifier == _TEMPERATURES and self._holds(packet, 5):
            self.readings.temperatures(0, [_PROBE.read(data, 4)])

    def _pack(self, current_a: float, voltage_v: float, soc: float) -> None:
        if math.isnan(current_a):
            self.rejected["marked_invalid"] += 1
            return
        elapsed_s = self.readings.now_s - self._sample_s
        if elapsed_s > 2 * _SHORTEST_STEP_S:
            self._currents_a.clear()
        self._currents_a.append(current_a)
        if elapsed_s >= _SHORTEST_STEP_S:
            self.readings.pack(sum(self._currents_a) / len(self._currents_a), voltage_v, soc)
            self._currents_a.clear()
            self._sample_s = self.readings.now_s


class JkCanDevice(Device[Frame]):
    max_cells = 24

    def __init__(self, options: Options) -> None:
        self._address = options.address or 0

    def broadcast(self, sample: Sample) -> list[Frame]:
        cells_v, celsius = sample.cell_voltages_v, _PROBE.pack(sample.temperature_c)
        highest, lowest = _CELL.pack(sample.highest_cell_v), _CELL.pack(sample.lowest_cell_v)
        messages = {
            identifier: {0: _CELL.pack(*cells_v[first : first + 4])}
            for identifier, first in _CELLS.items()
            if first < len(cells_v)
        }
        messages[_CAPACITIES] = {2: _CAPACITY.pack(sample.bms_capacity_ah)}
        messages[_EXTREMES] = {0: highest, 3: lowest}
        messages[_TEMPERATURES] = {0: celsius, 2: celsius, 4: celsius}
        messages[_PACK] = {
            0: _VOLTAGE.pack(sample.pack_voltage_v),
            2: _CURRENT.pack(sample.current_a),
            4: _SOC.pack(sample.bms_soc),
        }
        return [
            Frame(identifier + self._address, lay_out(8, parts), identifier > 0x7FF)
            for identifier, parts in messages.items()
        ]


decoder, device = JkCanDecoder, JkCanDevice
