"""Orion BMS: its cell broadcast, with the current from a message that the owner defines."""

import struct

from socd_drivers.errors import InputError
from socd_drivers.protocols.codec import Decoder, Device, Frame, Options, signed_steps, steps
from socd_drivers.protocols.dbc.codec import load_layout
from socd_drivers.protocols.dbc.layout import Layout
from socd_drivers.protocols.dbc.reader import SignalReader
from socd_drivers.protocols.dbc.writer import SignalWriter
from socd_drivers.sample import Sample

_USUAL_CELL_ID, _FACTORY_CURRENT_ID = 0x036, 0x6B0
# The index and the measured voltage. The resistance and Orion's own OCV estimate follow.
_CELL_LAYOUT = struct.Struct(">BH4x")
_CURRENT_LAYOUT = struct.Struct(">h5x")


def _with_checksum(identifier: int, data: bytes, extended: bool = False) -> Frame:
    checksum = identifier + len(data) + 1 + sum(data)
    return Frame(identifier, data + bytes([checksum & 0xFF]), extended)


def _settings(options: Options) -> tuple[int, Layout | None]:
    """The cell broadcast's identifier, and the owner's messages if there are any."""
    if options.mapping and not options.dbc:
        raise InputError("a mapping for protocol orion needs the dbc that it refers to")
    cell_id = _USUAL_CELL_ID if options.address is None else options.address
    return cell_id, load_layout(options) if options.dbc else None


class OrionDecoder(Decoder[Frame]):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._cell_id, layout = _settings(options)
        self._owners = layout and SignalReader(layout, self.readings, self.rejected)
        others = layout.pages if layout else [(_FACTORY_CURRENT_ID, False)]
        self._known = {(self._cell_id, False), *others}

    def _decode(self, packet: Frame) -> None:
        if (packet.id, packet.extended) not in self._known:
            return
        is_cell = packet.id == self._cell_id
        if not self._holds(packet, 8 if is_cell else 3):
            return
        if packet != _with_checksum(packet.id, packet.data[:-1], packet.extended):
            self.rejected["checksum"] += 1
        elif is_cell:
            index, voltage = _CELL_LAYOUT.unpack_from(packet.data)
            self.readings.cell(index, voltage / 10000)
        elif self._owners:
            self._owners.read(packet)
        else:
            self.readings.current(-int.from_bytes(packet.data[:2], signed=True) / 10)


class OrionDevice(Device[Frame]):
    max_cells = 180

    def __init__(self, options: Options) -> None:
        self._cell_id, layout = _settings(options)
        self._owners = layout and SignalWriter(layout)

    def broadcast(self, sample: Sample) -> list[Frame]:
        frames = [
            _with_checksum(self._cell_id, _CELL_LAYOUT.pack(index, steps(voltage_v, 0.0001)))
            for index, voltage_v in enumerate(sample.cell_voltages_v)
        ]
        if self._owners:
            owners = self._owners.write(sample)
            return frames + [_with_checksum(f.id, f.data[:-1], f.extended) for f in owners]
        discharge = _CURRENT_LAYOUT.pack(-signed_steps(sample.current_a, 0.1))
        return [*frames, _with_checksum(_FACTORY_CURRENT_ID, discharge)]


decoder, device = OrionDecoder, OrionDevice
