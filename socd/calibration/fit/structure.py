"""Which model is fitted: its branches, the knots of its tables, and the order of its unknowns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from socd.jit.records import Floats
from socd.model.profile import Direction

# Closer together at the ends, where every cell's curves bend.
OCV_SOC = (
    np.concatenate(
        [np.arange(-4, 20, 3), np.arange(20, 384, 7), np.arange(384, 396, 2), np.arange(396, 401)]
    )
    / 400
)
TABLE_SOC = np.array([0, 1, 2, 4, 6, 8, 12, 16, 20, 24, 28, 32, 36, 38, 39, 40]) / 40


class Shape(NamedTuple):
    """A branch, apart from its tables."""

    time_constant_s: float
    knee_c: float | None = None
    leads: bool = False
    only: Direction | None = None


# Fixed time constants and knees, between which the tables share out the resistance. Saved states
# hold the branch currents in this order, so a slow branch should keep its place.
SHAPES = {
    "extended": (
        Shape(0.0),
        Shape(0.2),
        Shape(0.3, 0.4),
        Shape(1.5, 1.5),
        Shape(8.0),
        Shape(20.0, 1.0),
        Shape(8.0, 1.5, only="discharge"),
        Shape(50.0),
        Shape(120.0, 0.3),
        Shape(150.0, 1.0, leads=True),
        Shape(1200.0, 0.3),
        # Slow, as it takes a lasting charge to raise the voltage near full.
        Shape(200.0, 0.5, only="charge"),
    ),
    "2rc": (Shape(0.0), Shape(2.0), Shape(60.0)),
}


@dataclass(frozen=True)
class Structure:
    """`index` gives, for each kind of unknown, its places in the vector of all of them.

    The OCV, starts and drifts stand as they are. The rest stand as logarithms, which keeps
    them positive and makes smoothness over temperature an Arrhenius law.
    """

    shapes: tuple[Shape, ...]
    extended: bool
    temperature_c: Floats
    index: dict[str, np.typing.NDArray[np.intp]]
    size: int

    @property
    def leading(self) -> list[int]:
        """The branches that move the surface SOC."""
        return [k for k, shape in enumerate(self.shapes) if shape.leads]


def make_structure(model: str, coldest_c: float, hottest_c: float, runs: int) -> Structure:
    """Lay out a model, over at least -20 to 50 degC."""
    shapes = SHAPES[model]
    low, high = min(round(coldest_c, -1), -20), max(round(hottest_c, -1), 50)
    temperature_c = np.arange(max(low, -40), min(high, 80) + 1, 10.0)
    rows = len(temperature_c)
    sizes = {
        "ocv": (rows, len(OCV_SOC)),
        "hysteresis": (rows, len(TABLE_SOC)),
        "resistance": (len(shapes), rows, len(TABLE_SOC)),
        "lead": (sum(shape.leads for shape in shapes), rows),
        "span": (1,),
        "heating": (2,),
        "start": (runs,),
        "drift": (runs,),
    }
    index, used = {}, 0
    for name, size in sizes.items():
        index[name] = used + np.arange(np.prod(size, dtype=int)).reshape(size)
        used += index[name].size
    return Structure(shapes, model == "extended", temperature_c, index, used)
