"""The one policy on what a reading can be."""

from typing import Any

from socd.jit import compiled
from socd.model.chemistry import Chemistry

COLDEST_C, HOTTEST_C = -60.0, 120.0
MOST_CURRENT_C = 100.0


@compiled
def is_possible_v(chemistry: Chemistry, cell_v: Any) -> Any:
    """Whether a working cell can read so, under any load. Takes a number or an array."""
    return (cell_v >= chemistry.lowest_v) & (cell_v <= chemistry.highest_v)
