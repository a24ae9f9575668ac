"""Each maker's registers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from socd_drivers.protocols import daly
from socd_drivers.protocols.fields import Field


class Register(NamedTuple):
    """`length` registers from `number` on."""

    number: int
    field: Field
    length: int = 1


@dataclass(frozen=True, kw_only=True)
class RegisterMap:
    # The address that is asked, and the one that answers.
    asked: int
    answers: int
    # 3 or 4, which both only read.
    function: int
    # Each is one request. The first holds the current, the voltage and the SOC.
    blocks: tuple[range, ...]
    # Always current, voltage, soc, cells and probes. Maybe cell_count and probe_count, where spare
    # registers hold anything, and capacity or remaining, in Ah.
    registers: dict[str, Register]
    screen_current: Callable[[float], float] = float


_COUNT = Field(">H")
_DALY_PROBE = Field(">H", zero=40)
# The Modbus address of Daly's boards with the older of its two maps.
DALY_D2 = 0xD2


def _daly(asked: int, answers: int, size: int, cells: int, counts_at: int) -> RegisterMap:
    """Both maps begin with the cells, eight probes, the voltage, the current and the SOC."""
    registers = {
        "cells": Register(0, daly.CELL, cells),
        "probes": Register(cells, _DALY_PROBE, 8),
        "voltage": Register(cells + 8, daly.VOLTAGE),
        "current": Register(cells + 9, daly.CURRENT),
        "soc": Register(cells + 10, daly.SOC),
        "cell_count": Register(counts_at, _COUNT),
        "probe_count": Register(counts_at + 1, _COUNT),
    }
    if asked == DALY_D2:
        registers["remaining"] = Register(0x30, Field(">H", 10))
    return RegisterMap(
        asked=asked,
        answers=answers,
        function=3,
        blocks=(range(size),),
        registers=registers,
        screen_current=daly.measured_a,
    )


def _daly_maps(address: int | None) -> list[RegisterMap]:
    if address is None:
        return _daly_maps(1) + _daly_maps(DALY_D2)
    if address == DALY_D2:
        return [_daly(DALY_D2, DALY_D2, size=0x3E, cells=32, counts_at=0x31)]
    return [_daly(0x80 + address, 0x50 + address, size=0x40, cells=48, counts_at=0x3C)]


def _seplos_maps(address: int | None) -> list[RegisterMap]:
    registers = {
        "voltage": Register(0x1000, Field(">H", 100)),
        "current": Register(0x1001, Field(">h", 100)),
        "capacity": Register(0x1003, Field(">H", 100)),
        "soc": Register(0x1005, Field(">H", 1000)),
        "cells": Register(0x1100, Field(">H", 1000), 16),
        "probes": Register(0x1110, Field(">H", 10, zero=2731), 4),
    }
    blocks = range(0x1000, 0x1012), range(0x1100, 0x111A)
    address = address or 0
    return [
        RegisterMap(asked=address, answers=address, function=4, blocks=blocks, registers=registers)
    ]


# By protocol: the maps that a device at an address may have.
MAPS = {"daly-modbus": _daly_maps, "seplos-v3": _seplos_maps}
