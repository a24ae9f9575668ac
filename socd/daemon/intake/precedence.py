"""Which source is believed when several send the same reading."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from socd.daemon.intake.cadence import Cadence
from socd_drivers.sample import Sample
from socd_drivers.source import Source

log = logging.getLogger(__name__)

_READINGS = (
    "current_a",
    "pack_voltage_v",
    "temperature_c",
    "bms_soc",
    "bms_capacity_ah",
    "lowest_cell_v",
    "highest_cell_v",
)


class Precedence:
    """Each reading comes from the first source listed that has sent it lately.

    Two sensors that disagree would otherwise take turns.
    """

    def __init__(self, pack_name: str, sources: Sequence[Source]) -> None:
        self._pack_name = pack_name
        self._heard = {
            reading: {source: Cadence(source.period_s) for source in sources}
            for reading in _READINGS
        }
        self._reported = False

    def apply(self, source: Source, sample: Sample, arrived_s: float) -> Sample:
        """The sample without the readings that an earlier source provides."""
        overruled: dict[str, Any] = {}
        for reading, heard in self._heard.items():
            if getattr(sample, reading) is None:
                continue
            heard[source].note(arrived_s)
            first = next(other for other, cadence in heard.items() if cadence.is_fresh(arrived_s))
            if first is not source:
                overruled[reading] = None
                if reading == "current_a":
                    self._report(first, source)
        return replace(sample, **overruled) if overruled else sample

    def _report(self, first: Source, second: Source) -> None:
        if not self._reported:
            self._reported = True
            log.warning(
                "%s: both %s and %s send a current, and the first listed is taken: "
                "to choose, set `use` on the sources",
                self._pack_name,
                first.name,
                second.name,
            )
