"""Whether what the sources sent is enough for an estimate."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median
from typing import Any

from socd.daemon.config.schema import PackConfig
from socd.daemon.diagnosis.finding import Finding
from socd.daemon.diagnosis.listening import Listener
from socd.daemon.estimation.gauge import Gauge
from socd.model.profile import CellProfile
from socd.outputs.band import soc_text
from socd_drivers.sample import Sample

# How far a load or a charger may take a cell beyond its open-circuit range.
_MARGIN_V = 0.25


def judge_readings(gauge: Gauge, heard: Sequence[Listener]) -> Iterator[Finding]:
    """Says nothing if no source was heard, since each source reports that itself."""
    pack, profile = gauge.pack, gauge.profile
    # Reversed, so that the first source listed has the last word.
    readings = {key: value for each in reversed(heard) for key, value in each.readings.items()}
    cells_v = {index: volts for each in heard for index, volts in each.cells_v.items()}
    if not (readings or cells_v):
        return
    currents = [each.source.name for each in heard if "current_a" in each.readings]
    if len(currents) > 1:
        text = f"{' and '.join(currents)} send a current; the first is taken unless `use` is set"
        yield Finding("note", pack.name, text)
    if problem := _lack(pack, profile, readings, list(cells_v.values())):
        yield Finding("FAIL", pack.name, problem)
        return
    width = max(each.cell_slots for each in heard)
    voltages_v = [cells_v.get(index, math.nan) for index in range(width)]
    scalars: dict[str, Any] = readings
    sample = Sample(0.0, cell_voltages_v=voltages_v, **scalars)
    gauge.auditor.note(sample, 0.0)
    for found in gauge.auditor.judge():
        yield Finding("FAIL", pack.name, found.text)
    # The estimator believes no voltage until it has come again.
    gauge.estimator.step(sample)
    if (estimate := gauge.estimator.step(replace(sample, time_s=1.0))) is None:
        reasons = ", ".join(gauge.estimator.rejected) or "none fits the cell"
        text = f"the readings give no estimate ({reasons}): check --cell and --capacity-ah"
        yield Finding("FAIL", pack.name, text)
    else:
        text = f"{soc_text(estimate.soc, estimate.soc_std)} from these readings"
        yield Finding("ok", pack.name, f"{text}; see that the current is positive while charging")


def _lack(
    pack: PackConfig, profile: CellProfile, readings: dict[str, float], cells_v: list[float]
) -> str | None:
    pack_v = readings.get("pack_voltage_v")
    if "current_a" not in readings:
        return "no source sends a current: check `use` and the mapping, or add a shunt"
    if cells_v:
        cell_v, remedy = median(cells_v), "check --cell, and the unit of the voltages"
    elif pack_v is not None:
        cell_v = pack_v / (pack.series or 1)
        remedy = f"only the pack's {pack_v:.1f} V came, so check --series and --cell"
    else:
        return "no source sends a voltage: check `use` and the mapping"
    curves = profile.ocv.voltage_v
    low_v, high_v = min(map(min, curves)), max(map(max, curves))
    if low_v - _MARGIN_V <= cell_v <= high_v + _MARGIN_V:
        return None
    span = f"{low_v:.1f} to {high_v:.1f} V"
    return f"{cell_v:.2f} V a cell does not fit {profile.name} ({span}): {remedy}"
