"""The settings that are searched, as logarithmic coordinates from -1 to 1.

Eq. 33 pulls towards the origin, so each range has a sensible value in its middle.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec import inspect
from msgspec.structs import replace

from socd.engine.catalogue import DESIGNS, PAPER_FILTERS, Criterion
from socd.jit.records import Floats
from socd.model.chemistries import kernel_for
from socd.model.noise import Noise, PaperNoise
from socd.model.profile import CellProfile

SHAPES = (0.8, 5.0)
BANDWIDTHS = (1.0, 25.0)
# Wide enough for the paper's own values.
PAPER_BANDWIDTHS = (1e-5, 100.0)
NOISE_FACTOR = 4.0
DIGITS = 4


class Axis(NamedTuple):
    """One field of the kernel or of the noise, and its range."""

    field: str
    low: float
    high: float

    def value(self, coordinate: float) -> float:
        """Rounded as it will be saved, so that the saved profile is the one that was judged."""
        exact = self.low * (self.high / self.low) ** ((coordinate + 1) / 2)
        return float(f"{exact:.{DIGITS}g}")

    def coordinate(self, value: float) -> float:
        """The nearest coordinate within the range."""
        inside = min(max(value, self.low), self.high)
        return 2 * math.log(inside / self.low) / math.log(self.high / self.low) - 1


def kernel_axes(name: str) -> tuple[Axis, ...]:
    """The free fields of this filter's kernel."""
    as_in_paper = name in PAPER_FILTERS or DESIGNS[name].criterion == Criterion.PRINTED_ENTROPY
    bandwidths = PAPER_BANDWIDTHS if as_in_paper else BANDWIDTHS
    return tuple(
        Axis(field, *(SHAPES if field.startswith("alpha") else bandwidths))
        for field in DESIGNS[name].tunable
    )


def noise_for(profile: CellProfile, name: str) -> Noise | PaperNoise:
    """The levels that this filter reads."""
    return (profile.paper or PaperNoise()) if name in PAPER_FILTERS else profile.noise


def noise_axes(noise: Noise | PaperNoise) -> tuple[Axis, ...]:
    """Every level, around its present value and within what a profile may hold."""
    kind, axes = inspect.type_info(type(noise)), []
    assert isinstance(kind, inspect.StructType)
    for field in kind.fields:
        level = getattr(noise, field.name)
        if isinstance(field.type, inspect.FloatType) and level > 0:
            low = max(level / NOISE_FACTOR, field.type.ge or 0.0)
            axes.append(Axis(field.name, low, min(level * NOISE_FACTOR, field.type.le or math.inf)))
    return tuple(axes)


@dataclass(frozen=True)
class Space:
    """The profiles that differ from one in a filter's kernel, and in some noise levels."""

    profile: CellProfile
    filter: str
    kernel: tuple[Axis, ...]
    noise: tuple[Axis, ...] = ()

    def __len__(self) -> int:
        return len(self.kernel) + len(self.noise)

    def settings(self, profile: CellProfile) -> dict[str, float]:
        """A profile's values on these axes."""
        kernel, noise = kernel_for(profile, self.filter), noise_for(profile, self.filter)
        groups = ((kernel, self.kernel), (noise, self.noise))
        return {axis.field: getattr(group, axis.field) for group, axes in groups for axis in axes}

    def start(self) -> Floats:
        """The point nearest to the profile as it is."""
        values = self.settings(self.profile).values()
        return np.array(list(map(Axis.coordinate, self.kernel + self.noise, values)))

    def profile_at(self, point: Iterable[float]) -> CellProfile:
        """The profile with the settings of this point."""
        coordinates = iter(point)
        kernel = {axis.field: axis.value(next(coordinates)) for axis in self.kernel}
        noise = {axis.field: axis.value(next(coordinates)) for axis in self.noise}
        kernels = dict(self.profile.kernel)
        if kernel:
            kernels[self.filter] = replace(kernel_for(self.profile, self.filter), **kernel)
        levels = replace(noise_for(self.profile, self.filter), **noise)
        table = "paper" if isinstance(levels, PaperNoise) else "noise"
        return replace(self.profile, kernel=kernels, **{table: levels})
