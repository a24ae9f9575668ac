"""Read a table of registers. Daly's replies come from another address, which libraries refuse."""

import math
import re
import struct

from socd_drivers.protocols import daly
from socd_drivers.protocols.codec import Options
from socd_drivers.protocols.crc import ends_in_crc, with_crc
from socd_drivers.protocols.fields import lay_out
from socd_drivers.protocols.framing import FramedDecoder, FramedDevice, Framing
from socd_drivers.protocols.modbus.maps import MAPS, RegisterMap
from socd_drivers.protocols.poller import Poller
from socd_drivers.sample import Sample

_FAILED = 0x80
_REQUEST_SIZE, _FAILURE_SIZE = 8, 5
# The third byte is a request's page of registers or a reply's size, and our replies are long.
_SHORTEST_REPLY = 0x20


def _size(header: bytes) -> int:
    if header[1] & _FAILED:
        return _FAILURE_SIZE
    return _REQUEST_SIZE if header[2] < _SHORTEST_REPLY else header[2] + 5


_FRAMING = Framing(
    header=re.compile(rb".[\x03\x04\x83\x84].", re.DOTALL),
    header_size=3,
    size=_size,
    is_intact=ends_in_crc,
)


def _requests(table: RegisterMap) -> dict[bytes, range]:
    """The blocks, by the request for each."""
    head = bytes([table.asked, table.function])
    return {with_crc(head + struct.pack(">HH", b.start, len(b))): b for b in table.blocks}


def _values(table: RegisterMap, block: range, data: bytes) -> dict[str, list[float]]:
    """The readings that lie in a block. Some devices send fewer registers than were asked for."""
    if len(data) > 2 * len(block):
        raise struct.error("this is the reply to another request")
    return {
        name: field.read_many(data, 2 * (number - block.start), count)
        for name, (number, field, count) in table.registers.items()
        if number in block
    }


def _fitted(values: list[float], counts: list[float] | None) -> list[float]:
    return [value for index, value in enumerate(values) if not counts or index < counts[0]]


class ModbusDecoder(FramedDecoder):
    """Where a device may have one of several maps, each is tried until one answers."""

    poller: Poller[bytes]

    def __init__(self, options: Options, variant: str) -> None:
        super().__init__(options, _FRAMING)
        self._reads = {
            request: (table, block)
            for table in MAPS[variant](options.address)
            for request, block in _requests(table).items()
        }
        self.poller = Poller(
            list(self._reads), self.rejected, period_s=options.period_s, timeout_s=0.8, pause_s=0.05
        )
        self._table: RegisterMap | None = None
        # A reply does not say what it answers.
        self._overheard = b""

    def restart(self) -> None:
        super().restart()
        self._table, self._overheard = None, b""
        self.poller.ask_for(list(self._reads))

    def _decode_frame(self, frame: bytes) -> None:
        if len(frame) == _REQUEST_SIZE:
            self.poller.overhear(frame)
            self._overheard = frame
            return
        asked, self._overheard = self._reads.get(self.poller.pending or self._overheard), b""
        if asked is None or frame[0] != asked[0].answers:
            return
        table, block = asked
        self.poller.answered()
        if frame[1] != table.function:
            self.rejected["device_error"] += 1
            return
        self._read(table, _values(table, block, frame[3:-2]))
        if block == table.blocks[-1]:
            self.readings.close()
            if table is not self._table:
                self._table = table
                self.poller.ask_for(list(_requests(table)))

    def _read(self, table: RegisterMap, values: dict[str, list[float]]) -> None:
        if "current" in values:
            current_a, voltage_v, soc, capacity_ah, remaining_ah = (
                values.get(name, [math.nan])[0]
                for name in ("current", "voltage", "soc", "capacity", "remaining")
            )
            if "remaining" in values:
                capacity_ah = daly.capacity_ah(remaining_ah, soc)
            self.readings.pack(table.screen_current(current_a), voltage_v, soc, capacity_ah)
        self.readings.cells(0, _fitted(values.get("cells", []), values.get("cell_count")))
        self.readings.temperatures(0, _fitted(values.get("probes", []), values.get("probe_count")))


class ModbusDevice(FramedDevice):
    framing = _FRAMING

    def __init__(self, options: Options, variant: str) -> None:
        super().__init__(options)
        self._table = MAPS[variant](options.address)[0]
        self._blocks = _requests(self._table)
        self.max_cells = self._table.registers["cells"].length

    def _reply(self, request: bytes, sample: Sample) -> bytes | None:
        if (block := self._blocks.get(request)) is None:
            return None
        table, probes_c = self._table, self._probes_c(sample, 4)
        values: dict[str, list[float | None]] = {
            "current": [sample.current_a],
            "voltage": [sample.pack_voltage_v],
            "soc": [sample.bms_soc],
            "capacity": [sample.bms_capacity_ah],
            "remaining": [(sample.bms_capacity_ah or 0) * (sample.bms_soc or 0)],
            "cells": [*sample.cell_voltages_v],
            "cell_count": [len(sample.cell_voltages_v)],
            "probes": probes_c,
            "probe_count": [len(probes_c)],
        }
        parts = {
            2 * (number - block.start): field.pack(*values[name][:count])
            for name, (number, field, count) in table.registers.items()
            if number in block
        }
        size = 2 * len(block)
        return with_crc(bytes([table.answers, table.function, size]) + lay_out(size, parts))


decoder, device = ModbusDecoder, ModbusDevice
