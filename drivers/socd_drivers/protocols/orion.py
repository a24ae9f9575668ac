"""Orion BMS: its cell broadcast, with the current from a message that the owner defines."""

from socd_drivers.errors import InputError
from socd_drivers.protocols.codec import Decoder, Device, Frame, Options
from socd_drivers.protocols.dbc.codec import load_layout
from socd_drivers.protocols.dbc.layout import Layout
from socd_drivers.protocols.dbc.reader import SignalReader
from socd_drivers.protocols.dbc.writer import SignalWriter
from socd_drivers.protocols.fields import Field
from socd_drivers.sample import Sample

_USUAL_CELL_ID, _FACTORY_CURRENT_ID = 0x036, 0x6B0
# A cell's frame holds its index, this voltage, its resistance and Orion's own OCV estimate.
_CELL, _DISCHARGE = Field(">H", 10000), Field(">h", 10)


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
        self._owners = layout and SignalReader(layout, self.readings)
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
            self.readings.cell(packet.data[0], _CELL.read(packet.data, 1))
        elif self._owners:
            self._owners.read(packet)
            self.problem = self._owners.problem
        else:
            self.readings.current(0.0 - _DISCHARGE.read(packet.data))


class OrionDevice(Device[Frame]):
    max_cells = 180

    def __init__(self, options: Options) -> None:
        self._cell_id, layout = _settings(options)
        self._owners = layout and SignalWriter(layout)

    def broadcast(self, sample: Sample) -> list[Frame]:
        frames = [
            _with_checksum(self._cell_id, bytes([index]) + _CELL.pack(voltage_v) + bytes(4))
            for index, voltage_v in enumerate(sample.cell_voltages_v)
        ]
        if self._owners:
            owners = self._owners.write(sample)
            return frames + [_with_checksum(f.id, f.data[:-1], f.extended) for f in owners]
        discharge = _DISCHARGE.pack(-(sample.current_a or 0.0)) + bytes(5)
        return [*frames, _with_checksum(_FACTORY_CURRENT_ID, discharge)]


decoder, device = OrionDecoder, OrionDevice
