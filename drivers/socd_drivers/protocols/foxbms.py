"""foxBMS 2, release 1.11. A frame's fields are bits of its eight bytes, read big-endian."""

import math
import struct

from socd_drivers.protocols.codec import Decoder, Device, Frame, Options, signed_steps, steps
from socd_drivers.protocols.fields import marker_values
from socd_drivers.sample import Sample

_PACK, _STATE, _CELLS, _TEMPERATURES = 0x233, 0x235, 0x250, 0x260
# Where each of a frame's four cells has its 13 bits and its flag, which is set when it is valid.
_CELL_BITS = ((39, 52), (26, 53), (13, 54), (0, 55))
_TEMPERATURES_LAYOUT = struct.Struct(">BB6b")
_VOLTAGE_BIT, _LOWEST_SOC_BIT, _HIGHEST_SOC_BIT, _PART_BIT = 49, 54, 44, 56


def _field(word: int, bits: int, *, signed: bool) -> float:
    """The word's lowest bits, or NaN if they are a marker."""
    half = 1 << (bits - 1) if signed else 0
    raw = (word + half) % (1 << bits) - half
    return math.nan if raw in marker_values(bits, signed=signed, shifted=False) else raw


class FoxBmsDecoder(Decoder[Frame]):
    def _decode(self, packet: Frame) -> None:
        if packet.extended or packet.id not in (_PACK, _STATE, _CELLS, _TEMPERATURES):
            return
        if not self._holds(packet, 8):
            return
        word = int.from_bytes(packet.data[:8])
        if packet.id == _CELLS:
            self._cells(word)
        elif packet.id == _PACK:
            self.readings.current(-_field(word, 17, signed=True) / 100)
            self.readings.pack_voltage(_field(word >> _VOLTAGE_BIT, 15, signed=True) / 10)
        elif packet.id == _STATE:
            self.readings.bms_soc(_field(word >> _LOWEST_SOC_BIT, 10, signed=False) / 1000)
        else:
            part, valid, *probes = _TEMPERATURES_LAYOUT.unpack_from(packet.data)
            values_c = [c if valid >> i & 1 else math.nan for i, c in enumerate(probes)]
            self.readings.temperatures(6 * part, values_c)

    def _cells(self, word: int) -> None:
        for index, (value_bit, valid_bit) in enumerate(_CELL_BITS, 4 * (word >> _PART_BIT)):
            voltage_v = _field(word >> value_bit, 13, signed=False) / 1000
            self.readings.cell(index, voltage_v if word >> valid_bit & 1 else math.nan)


class FoxBmsDevice(Device[Frame]):
    """Like the real one, it sends four cells each period."""

    max_cells = 216
    quirks = ("unplugged-probe",)

    def __init__(self, options: Options) -> None:
        self._sent = 0

    def broadcast(self, sample: Sample) -> list[Frame]:
        part = self._sent % math.ceil(len(sample.cell_voltages_v) / 4 or 1)
        self._sent += 1
        cells = part << _PART_BIT
        for (value_bit, valid_bit), voltage_v in zip(
            _CELL_BITS, sample.cell_voltages_v[4 * part :], strict=False
        ):
            if mv := steps(voltage_v, 0.001, high=0x1FFF):
                cells |= mv << value_bit | 1 << valid_bit
        probes = [signed_steps(value_c, 1, 8) for value_c in self._probes_c(sample, 2)]
        soc = steps(sample.bms_soc, 0.001, high=0x3FF)
        voltage = steps(sample.pack_voltage_v, 0.1, high=0x3FFF)
        discharge = signed_steps(sample.current_a, -0.01, 17) % (1 << 17)
        return [
            Frame(_CELLS, cells.to_bytes(8)),
            Frame(_TEMPERATURES, _TEMPERATURES_LAYOUT.pack(0, 0b11, *probes, *[0] * 4)),
            Frame(_STATE, (soc << _LOWEST_SOC_BIT | soc << _HIGHEST_SOC_BIT).to_bytes(8)),
            Frame(_PACK, (voltage << _VOLTAGE_BIT | discharge).to_bytes(8)),
        ]


decoder, device = FoxBmsDecoder, FoxBmsDevice
