"""Packs in parallel, published as one more pack."""

from collections.abc import Sequence
from dataclasses import fields, replace
from statistics import fmean
from typing import Any

from socd.outputs.figures import figures
from socd.outputs.status import PackStatus, Problem, StatusBoard
from socd.pack.estimate import CellEstimates, Estimate
from socd.settings import SETTINGS

_SUMMED = (
    *("current_a", "remaining_ah", "remaining_wh", "capacity_ah", "capacity_std_ah"),
    *("current_offset_a", "current_offset_std_a"),
)
# Deviations add in full, as packs of one make under one load tend to err alike.
_BY_CAPACITY = ("soc", "soc_std", "display_soc", "soh", "bms_soc")


class Bank:
    """It is fresh only while all its packs are: the rest of a bank would pass for the whole."""

    def __init__(self, name: str, members: Sequence[str], board: StatusBoard) -> None:
        self._name, self._members, self._board = name, tuple(members), board
        self._estimated_at_s: list[float] = []
        self._estimate: Estimate | None = None

    def post(self) -> None:
        packs = [self._board.pack(name) for name in self._members]
        estimates = [pack.estimate for pack in packs if pack.estimate]
        times_s = [pack.estimated_at_s for pack in packs]
        if len(estimates) == len(packs) and times_s != self._estimated_at_s:
            self._estimated_at_s, self._estimate = times_s, combine(estimates)
        oldest = min(packs, key=lambda pack: pack.estimated_at_s + pack.stale_after_s)
        sources = (replace(s, name=f"{p.name}/{s.name}") for p in packs for s in p.sources)
        problems = (
            Problem(each.kind, f"{p.name}: {each.text}") for p in packs for each in p.problems
        )
        status = PackStatus(
            self._name,
            self._estimate,
            oldest.estimated_at_s,
            oldest.stale_after_s,
            tuple(sources),
            problems=tuple(problems),
            energy_in_wh=sum(pack.energy_in_wh for pack in packs),
            energy_out_wh=sum(pack.energy_out_wh for pack in packs),
            extremes_v=_extremes_v(packs),
            members=self._members,
        )
        self._board.post(status)


def combine(packs: Sequence[Estimate]) -> Estimate:
    """The charge of all the packs over the capacity of all. It has no cells of its own."""
    values: dict[str, Any] = {key: sum(getattr(p, key) for p in packs) for key in _SUMMED}
    weights = [max(pack.capacity_ah, 1e-9) for pack in packs]
    for key in _BY_CAPACITY:
        each = [getattr(pack, key) for pack in packs]
        values[key] = None if None in each else fmean(each, weights)
    for key in ("voltage_v", "temperature_c"):
        known = [value for pack in packs if (value := getattr(pack, key)) is not None]
        values[key] = fmean(known) if known else None
    rate_c = (values["current_a"] - values["current_offset_a"]) / sum(weights)
    idle_c = SETTINGS["idle_c"].value
    no_cells = {f.name: getattr(packs[0].cells, f.name)[:0] for f in fields(CellEstimates)}
    return replace(
        packs[0],
        **values,
        soc_spread=max(pack.soc_spread for pack in packs),
        time_to_empty_s=3600 * values["soc"] / -rate_c if rate_c < -idle_c else None,
        time_to_full_s=3600 * (1 - values["soc"]) / rate_c if rate_c > idle_c else None,
        charge_complete=all(pack.charge_complete for pack in packs),
        current_sign_suspect=any(pack.current_sign_suspect for pack in packs),
        learning=any(pack.learning for pack in packs),
        advice=next((pack.advice for pack in packs if pack.advice), None),
        profile_misfit=any(pack.profile_misfit for pack in packs),
        cells=CellEstimates(**no_cells),
    )


def _extremes_v(packs: Sequence[PackStatus]) -> tuple[float, float] | None:
    each = [figures(pack, pack.estimate) for pack in packs if pack.estimate]
    volts = [values[key] for values in each for key in ("lowest_cell_v", "highest_cell_v")]
    return (min(volts), max(volts)) if volts and None not in volts else None
