"""Which of a DBC's signals hold the readings."""

from typing import Annotated

import msgspec


class Signals(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """The signals of one quantity. A bare name or list of names stands for `signal` alone."""

    # MESSAGE.SIGNAL, with * and ? as in file names. A pattern's matches go in order of number.
    signal: str | list[str]
    # Wins over the DBC's unit.
    unit: str | None = None
    # Multiplies the value that the DBC gives.
    scale: float = 1.0
    # The lowest and highest reading, in `unit` and after `scale`. Wins over the DBC's range.
    range: tuple[float, float] | None = None
    # Raw values that mean "no reading".
    invalid: list[int] = []
    # Raw values that other signals of the frame must have. {signal} is the reading's own name.
    valid_if: dict[str, int] = {}
    # For frames that number their cells: the signal, its first value, and the cells for each step.
    index: Annotated[str, msgspec.Meta(min_length=1)] | None = None
    index_from: int = 0
    index_step: Annotated[int, msgspec.Meta(ge=1)] = 1


Entry = str | list[str] | Signals | None


class SignalMapping(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    current: Entry = None
    cells: Entry = None
    lowest_cell: Entry = None
    highest_cell: Entry = None
    pack_voltage: Entry = None
    temperature: Entry = None
    bms_soc: Entry = None
    time: Entry = None

    def entries(self) -> dict[str, Signals]:
        """What is mapped, by quantity."""
        return {
            quantity: entry if isinstance(entry, Signals) else Signals(signal=entry)
            for quantity, entry in msgspec.structs.asdict(self).items()
            if entry is not None
        }
