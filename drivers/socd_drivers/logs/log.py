"""What a log holds, in socd's units and sign."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Log:
    """Rows in rising time, each with a current. Any other reading is NaN where it is missing."""

    time_s: Floats
    # Positive while charging. It applies to the interval that ends at its row.
    current_a: Floats
    # Rows by cells. It has no columns where the file holds only a pack's voltage.
    cell_voltages_v: Floats
    temperature_c: Floats
    pack_voltage_v: Floats | None = None
    # The file's own net counter, from zero, with its resets undone.
    charge_ah: Floats | None = None
    reference_soc: Floats | None = None
    # The sheet or struct that the rows come from, in a file that has such parts.
    part: str = ""
    # The battery's own gauge, where the file has one beside any reference.
    bms_soc: Floats | None = None

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | Mask) -> Self:
        picked: dict[str, Any] = {name: values[rows] for name, values in self._arrays().items()}
        return replace(self, **picked)

    @property
    def voltage_v(self) -> Floats:
        """The whole pack's."""
        pack_v = self.pack_voltage_v
        return self.cell_voltages_v.sum(axis=1) if pack_v is None else pack_v

    def _arrays(self) -> dict[str, Floats]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    @classmethod
    def join(cls, blocks: Sequence[Self]) -> Self:
        """Put blocks end to end, keeping the readings that all of them have."""
        arrays = [block._arrays() for block in blocks]
        joined: dict[str, Any] = {
            name: np.concatenate([block[name] for block in arrays])
            for name in arrays[0]
            if all(name in block for block in arrays)
        }
        return cls(**joined, part=blocks[0].part if blocks[0].part == blocks[-1].part else "")

    def unlogged_ah(self) -> Floats:
        """Per row, the charge that moved unseen in a gap before it: the counter's less the row's.

        It is zero for all other rows, and throughout a log without a counter.
        """
        unlogged = np.zeros(len(self))
        if self.charge_ah is None or len(self) < 2:
            return unlogged
        hours, moved = np.diff(self.time_s) / 3600, np.diff(self.charge_ah)
        before, after = self.current_a[:-1], self.current_a[1:]
        beyond = np.maximum(
            moved - np.maximum(before, after) * hours, np.minimum(before, after) * hours - moved
        )
        peak_a = np.abs(self.current_a).max()
        # A coarse counter lags by one of its steps, and any counter by a moment.
        ticks = np.abs(moved[moved != 0])
        slack_ah = 2 * peak_a / 3600 + (2 * ticks.min() if len(ticks) > 2 else 0)
        # Between ordinary rows, a changing current may explain the difference.
        gap = (hours > 3 * np.median(hours)) | (beyond > 2 * peak_a * hours + slack_ah)
        unlogged[1:] = np.where(gap & (beyond > slack_ah), moved - after * hours, 0)
        return unlogged
