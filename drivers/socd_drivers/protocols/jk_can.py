"""JK on CAN. The device's address is added to each identifier."""

import math
import struct

from socd_drivers.protocols.codec import Decoder, Device, Frame, Options, steps
from socd_drivers.sample import Sample

_PACK, _TEMPERATURES = 0x2F4, 0x5F4
# The extended identifiers of the cell frames, and each one's first cell.
_CELLS = {0x18E028F4 + (part << 16): 4 * part for part in range(6)}
_PACK_LAYOUT = struct.Struct("<HHB")
_CELLS_LAYOUT = struct.Struct("<4H")
_ZERO_A, _ZERO_C = 4000, 50
# The current comes every 20 ms. It is averaged down to about ten samples a second.
_SHORTEST_STEP_S = 0.09


class JkCanDecoder(Decoder[Frame]):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._address = options.address or 0
        self._currents_a: list[float] = []
        self._sample_s = -math.inf

    def _decode(self, packet: Frame) -> None:
        identifier = packet.id - self._address
        if packet.extended:
            if identifier in _CELLS and self._holds(packet, 8):
                cells_mv = _CELLS_LAYOUT.unpack_from(packet.data)
                self.readings.cells(_CELLS[identifier], [mv / 1000 for mv in cells_mv])
        elif identifier == _PACK and self._holds(packet, 5):
            self._pack(*_PACK_LAYOUT.unpack_from(packet.data))
        elif identifier == _TEMPERATURES and self._holds(packet, 5):
            self.readings.temperatures(0, [packet.data[4] - _ZERO_C])

    def _pack(self, voltage: int, current: int, soc: int) -> None:
        elapsed_s = self.readings.now_s - self._sample_s
        if elapsed_s > 2 * _SHORTEST_STEP_S:
            self._currents_a.clear()
        self._currents_a.append((current - _ZERO_A) / 10)
        if elapsed_s >= _SHORTEST_STEP_S:
            self.readings.current(sum(self._currents_a) / len(self._currents_a))
            self.readings.pack_voltage(voltage / 10)
            self.readings.bms_soc(soc / 100)
            self._currents_a.clear()
            self._sample_s = self.readings.now_s


class JkCanDevice(Device[Frame]):
    max_cells = 24

    def __init__(self, options: Options) -> None:
        self._address = options.address or 0

    def broadcast(self, sample: Sample) -> list[Frame]:
        cells_mv = [steps(voltage_v, 0.001) for voltage_v in sample.cell_voltages_v] + [0] * 3
        frames = [
            Frame(identifier + self._address, _CELLS_LAYOUT.pack(*cells_mv[first:][:4]), True)
            for identifier, first in _CELLS.items()
            if first < len(sample.cell_voltages_v)
        ]
        celsius = _ZERO_C + steps(sample.temperature_c, 1, -_ZERO_C, 200)
        pack = _PACK_LAYOUT.pack(
            steps(sample.pack_voltage_v, 0.1),
            _ZERO_A + steps(sample.current_a, 0.1, -_ZERO_A, 10000),
            steps(sample.bms_soc, 0.01, high=100),
        )
        return [
            *frames,
            Frame(_TEMPERATURES + self._address, bytes([celsius, 1, celsius, 1, celsius, 0, 0, 0])),
            Frame(_PACK + self._address, pack.ljust(8, b"\0")),
        ]


decoder, device = JkCanDecoder, JkCanDevice
