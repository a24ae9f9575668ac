"""The flags of the commands that run the estimator over a history."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from socd.cli.completion import CELL
from socd.cli.parameters import FILE, FRACTION, POSITIVE, SERIES
from socd.engine.catalogue import DEFAULT_FILTER, DESIGNS
from socd_drivers.logs import LogReader

# These bring in NumPy, which --help can do without.
if TYPE_CHECKING:
    from socd.model.profile import CellProfile
    from socd.pack.base import Estimator

_FLAGS: dict[str, dict[str, Any]] = {
    "--cell": {
        "required": True,
        "type": CELL,
        "help": "The chemistry, lfp or nmc, or a cell's profile.",
    },
    "--capacity-ah": {"type": POSITIVE, "help": "The rated capacity. A chemistry needs it."},
    "--series": {"type": SERIES, "help": "Cells in series, if the log does not show."},
    "--full-v": {"type": POSITIVE, "help": "The rest voltage of one cell that you call full."},
    "--empty-v": {"type": POSITIVE, "help": "The rest voltage of one cell that you call empty."},
    "--initial-soc": {"type": FRACTION, "help": "SOC at the start. Default: by the voltage."},
    "--initial-soc-std": {"type": FRACTION, "help": "The standard deviation of that SOC."},
    "--filter": {
        "type": click.Choice(list(DESIGNS), case_sensitive=False),
        "default": DEFAULT_FILTER,
        "show_default": True,
        "help": "The filter to run.",
    },
    "--max-gap-s": {
        "type": POSITIVE,
        "help": "Count no charge over a longer gap. Default: 900, or ten usual steps if longer.",
    },
    "--save-profile": {"type": FILE, "help": "Save what was learned as a profile, for --cell."},
}


@dataclass(frozen=True, slots=True)
class Settings:
    cell: str
    capacity_ah: float | None
    series: int | None
    full_v: float | None
    empty_v: float | None
    initial_soc: float | None
    initial_soc_std: float | None
    filter: str
    max_gap_s: float | None
    save_profile: Path | None

    def estimator(self, profile: "CellProfile", reader: LogReader) -> "Estimator":
        from socd.choice import learner, new_estimator

        estimator = new_estimator(
            profile,
            series=reader.count_series(self.series),
            capacity_ah=self.capacity_ah,
            initial_soc=self.initial_soc,
            initial_soc_std=self.initial_soc_std,
            filter=self.filter,
            full_v=self.full_v,
            empty_v=self.empty_v,
        )
        if self.save_profile:
            learner(estimator)
        estimator.max_gap_s = self.max_gap_s or reader.max_gap_s
        return estimator

    def save_learned(self, estimator: "Estimator") -> None:
        from socd.choice import learner
        from socd.model.profile import save_profile

        if path := self.save_profile:
            save_profile(learner(estimator).learned_profile(path.stem), path)


def estimator_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the estimator's flags to a command, which gets them as `settings`."""

    @wraps(command)
    def gather(**flags: Any) -> Any:
        given = {field.name: flags.pop(field.name) for field in fields(Settings)}
        return command(settings=Settings(**given), **flags)

    for flag, options in reversed(_FLAGS.items()):
        click.option(flag, **options)(gather)
    return gather
