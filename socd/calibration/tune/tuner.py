"""Tune one filter's settings on an executor."""

import hashlib
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, NamedTuple

import msgspec
from tqdm import tqdm

from socd.calibration.evaluate.trial import Trial
from socd.calibration.tune.checkpoint import Checkpoint
from socd.calibration.tune.fitness import Fitness, fingerprint
from socd.calibration.tune.space import Axis, Space, kernel_axes, noise_axes, noise_for
from socd.calibration.tune.tsga import Search, tsga
from socd.jit.records import Floats
from socd.model.profile import CellProfile

# A level that moves the fitness by less than this share over its range is left alone. Short
# logs say nothing of slow drifts, and the search would set those at random.
MIN_EFFECT = 0.01


class Tuned(NamedTuple):
    """`profile` is the space's own if the search found nothing better."""

    profile: CellProfile
    space: Space
    fitness_before: float
    fitness_after: float


def _digest(*parts: Any) -> str:
    return hashlib.sha256(msgspec.json.encode(parts, order="sorted")).hexdigest()[:32]


def problem_id(profile: CellProfile, trials: Sequence[Trial]) -> str:
    """Names what a checkpoint's figures hold for."""
    return _digest(version("socd"), profile, fingerprint(trials))


@dataclass(frozen=True)
class Tuner:
    """Gives every filter the same trials and the same budget."""

    trials: tuple[Trial, ...]
    search: Search
    executor: Executor
    checkpoint: Checkpoint = field(default_factory=Checkpoint)

    def tune(self, profile: CellProfile, name: str, noise: bool = False) -> Tuned:
        """Search the filter's kernel, and with `noise` the levels that the trials can judge."""
        fitness = Fitness(name, self.trials, with_band=noise)
        with tqdm(desc=name, total=self.search.evaluations, leave=False, disable=None) as bar:
            (before,) = self._judge(fitness, [profile])
            levels = self._telling_levels(fitness, profile, before) if noise else ()
            space = Space(profile, name, kernel_axes(name), levels)
            if not space:
                return Tuned(profile, space, before, before)
            lowest = before

            def judge(points: Floats) -> list[float]:
                nonlocal lowest
                values = self._judge(fitness, [space.profile_at(point) for point in points], bar)
                lowest = min(lowest, *values)
                bar.set_postfix_str(f"fitness {lowest:.4f}, from {before:.4f}")
                return values

            best = tsga(judge, len(space), self.search, space.start())
        if best.fitness < before:
            return Tuned(space.profile_at(best.point), space, before, best.fitness)
        return Tuned(profile, space, before, before)

    def _telling_levels(
        self, fitness: Fitness, profile: CellProfile, before: float
    ) -> tuple[Axis, ...]:
        axes = noise_axes(noise_for(profile, fitness.filter))
        spaces = [Space(profile, fitness.filter, (), (axis,)) for axis in axes]
        ends = self._judge(fitness, [s.profile_at([end]) for s in spaces for end in (-1, 1)])
        return tuple(
            axis
            for axis, low, high in zip(axes, ends[::2], ends[1::2], strict=True)
            if max(abs(low - before), abs(high - before)) > MIN_EFFECT * before
        )

    def _judge(
        self, fitness: Fitness, profiles: list[CellProfile], bar: "tqdm[Any] | None" = None
    ) -> list[float]:
        known, name = self.checkpoint.fitness, fitness.filter
        keys = [
            _digest(name, fitness.with_band, p.kernel.get(name), noise_for(p, name))
            for p in profiles
        ]
        new = {key: p for key, p in zip(keys, profiles, strict=True) if key not in known}
        advance = bar.update if bar is not None else lambda count: None
        advance(len(keys) - len(new))
        try:
            for key, value in zip(new, self.executor.map(fitness, list(new.values())), strict=True):
                self.checkpoint.add(key, value)
                advance(1)
        finally:
            self.checkpoint.save()
        return [known[key] for key in keys]
