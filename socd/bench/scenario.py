"""The battery to play: a log or a simulated pack."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from socd.model.profile import load_profile
from socd_drivers.errors import InputError
from socd_drivers.logs import Log, LogOptions, open_log
from socd_drivers.logs.log import Floats
from socd_drivers.sample import Sample
from socd_drivers.sources.replay import log_samples, reading

_SIMULATED_SERIES, _SIMULATED_SOC = 4, 0.8
_ROOM_C = 25.0


class Moment(NamedTuple):
    sample: Sample
    true_soc: float | None


@dataclass(frozen=True, kw_only=True)
class Scenario:
    log: Path | None
    log_options: LogOptions
    cell: str | None
    series: int | None
    capacity_ah: float | None
    # At the start.
    true_soc: float | None
    load: str | None
    duration_s: float | None
    seed: int

    def begin(self, *, needs_truth: bool) -> tuple[Moment, Iterator[Moment]]:
        """The first moment, and all moments, that one included. Each has every reading."""
        moments = self._from_log(self.log) if self.log else self._simulated()
        first = next(moments)
        if needs_truth and first.true_soc is None:
            raise InputError(
                f"{self.log} has no SOC column, so the true SOC must be counted: "
                "give --true-soc for its start, and --cell or --capacity-ah"
            )
        end_s = first.sample.time_s + (self.duration_s or math.inf)
        within = takewhile(lambda moment: moment.sample.time_s <= end_s, chain([first], moments))
        complete = partial(self._complete, capacity_ah=self._rated_ah())
        return complete(first), map(complete, within)

    def files(self) -> list[Path]:
        return [Path(name) for name in (self.log, self.cell) if name]

    def _rated_ah(self) -> float | None:
        return self.capacity_ah or (load_profile(self.cell).capacity_ah if self.cell else None)

    def _complete(self, moment: Moment, capacity_ah: float | None) -> Moment:
        sample = moment.sample
        cells_v = np.asarray(sample.cell_voltages_v)
        pack_v = sample.pack_voltage_v
        if len(cells_v) == 0:
            if not self.series:
                raise InputError(f"{self.log} has only a pack voltage: give --series")
            cells_v = np.full(self.series, (pack_v or math.nan) / self.series)
        elif self.series and self.series != len(cells_v):
            if len(cells_v) > 1:
                raise InputError(f"{self.log} has {len(cells_v)} cells: remove --series")
            cells_v, pack_v = cells_v.repeat(self.series), None
        sample = replace(
            sample,
            cell_voltages_v=cells_v,
            pack_voltage_v=pack_v or float(cells_v.sum()),
            temperature_c=_ROOM_C if sample.temperature_c is None else sample.temperature_c,
            bms_capacity_ah=capacity_ah,
        )
        return Moment(sample, moment.true_soc)

    def _simulated(self) -> Iterator[Moment]:
        from socd.simulation.pack import SimulatedPack

        if self.cell is None:
            raise InputError("give a log to play, or --cell for a simulated pack")
        pack = SimulatedPack(
            load_profile(self.cell),
            series=self.series or _SIMULATED_SERIES,
            capacity_ah=self.capacity_ah,
            load=self.load or "drive",
            initial_soc=_SIMULATED_SOC if self.true_soc is None else self.true_soc,
            seed=self.seed,
        )
        return (Moment(*pair) for pair in pack.samples())

    def _from_log(self, path: Path) -> Iterator[Moment]:
        if self.load:
            raise InputError("--load applies only to a simulated pack: remove it or the log")
        capacity_ah = self._rated_ah()
        if self.true_soc is not None and capacity_ah is None:
            raise InputError("counting from --true-soc needs --cell or --capacity-ah")
        counter = _ChargeCounter()
        for block in open_log(path, self.log_options).blocks():
            truth = block.reference_soc
            if self.true_soc is not None and capacity_ah:
                truth = self.true_soc + counter.charge_ah(block) / capacity_ah
            for row, sample in enumerate(log_samples(block)):
                yield Moment(sample, None if truth is None else reading(truth[row]))


class _ChargeCounter:
    """The charge since a log's start: by its own counter, or else from its current."""

    def __init__(self) -> None:
        self._time_s: float | None = None
        self._charge_ah = 0.0

    def charge_ah(self, block: Log) -> Floats:
        if block.charge_ah is not None:
            return block.charge_ah
        before_s = block.time_s[0] if self._time_s is None else self._time_s
        steps_s = np.diff(block.time_s, prepend=before_s)
        charge_ah = self._charge_ah + np.cumsum(block.current_a * steps_s) / 3600
        self._time_s, self._charge_ah = block.time_s[-1], charge_ah[-1]
        return charge_ah
