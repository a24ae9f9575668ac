"""How each maker lays out its measurements.

All send a flag, a pack number, the counted cells and the counted probes. Then come the current,
the voltage and the charge that is left, and from there on they differ.
"""

from dataclasses import dataclass

from socd_drivers.protocols.fields import Field


@dataclass(frozen=True, kw_only=True)
class Dialect:
    version: int
    kind: int = 0x46
    # Whether the request repeats the address as its content.
    names_pack: bool = True
    current: Field
    voltage: Field
    charge: Field
    # Offsets from the current.
    capacity_at: int = 7
    soc_at: int | None = None
    # Packs too large for `charge` count four fields here, and end in two 24-bit figures in mAh.
    field_count_at: int | None = None
    # The probes that a pack usually has, and which of them are on the cells.
    probes: int = 6
    cell_probes: range = range(4)
    uncounted_probes: int = 0


_MILLI, _CENTI, _SIGNED_CENTI = Field(">H", 1000), Field(">H", 100), Field(">h", 100)

DIALECTS = {
    "pylontech-rs485": Dialect(
        version=0x20,
        current=Field(">h", 10),
        voltage=_MILLI,
        charge=_MILLI,
        field_count_at=6,
        probes=5,
        cell_probes=range(1, 5),
    ),
    "seplos": Dialect(version=0x20, current=_SIGNED_CENTI, voltage=_CENTI, charge=_CENTI, soc_at=9),
    "pace": Dialect(version=0x25, current=_SIGNED_CENTI, voltage=_MILLI, charge=_CENTI),
    "eg4": Dialect(
        version=0x20,
        kind=0x4A,
        names_pack=False,
        current=_SIGNED_CENTI,
        voltage=_CENTI,
        charge=_CENTI,
        capacity_at=6,
        uncounted_probes=2,
    ),
}
