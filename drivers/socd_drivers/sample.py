"""What every source delivers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MAX_CELLS = 1024
# No clock reads more than this.
MAX_TIME_S = 1e12
# A longer step forwards is believed only when the next time bears it out.
LEAP_S = 86_400.0


@dataclass(frozen=True, slots=True)
class Sample:
    """The readings of one moment. Whatever was not read at that moment is None or empty.

    `current_a` is positive while charging and applies to the interval that ends at `time_s`.
    `cell_voltages_v` holds consecutive cells from index `first_cell`, with NaN for a cell that
    has no reading. `bms_soc` is the BMS's own figure, from 0 to 1, which helps a start.
    `bms_capacity_ah` is what the BMS takes the full pack to hold. `lowest_cell_v` and
    `highest_cell_v` come together, from a source that does not send each cell.
    """

    time_s: float
    current_a: float | None = None
    cell_voltages_v: Sequence[float] | NDArray[np.float64] = ()
    temperature_c: float | None = None
    pack_voltage_v: float | None = None
    first_cell: int = 0
    bms_soc: float | None = None
    _: KW_ONLY
    bms_capacity_ah: float | None = None
    lowest_cell_v: float | None = None
    highest_cell_v: float | None = None
