"""A log together with its reference SOC."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from socd.jit.records import Floats
from socd.model.profile import CellProfile
from socd_drivers.errors import InputError
from socd_drivers.logs import Log, open_log
from socd_drivers.logs.options import DEFAULT_OPTIONS, LogOptions

MIN_ROWS = 50
# A rated capacity is not exact, so a counted reference may pass empty or full by this much.
OVERRUN = 0.1
MAX_UNLOGGED = 0.01
VOLTAGE_SLACK = 0.15


@dataclass(frozen=True, kw_only=True)
class Battery:
    """What the user knows about the battery in the logs."""

    series: int | None = None
    # The filters are told this one, and the reference is counted with the true one.
    capacity_ah: float | None = None
    true_capacity_ah: float | None = None
    true_soc: float | None = None
    min_soc: float = 0.0


@dataclass(frozen=True)
class Case:
    """Readings for a filter, and the truth to judge it by. A NaN in `true_soc` is not scored."""

    name: str
    reference: str
    capacity_ah: float
    max_gap_s: float
    time_s: Floats
    current_a: Floats
    cell_voltages_v: Floats
    temperature_c: Floats
    true_soc: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice) -> Self:
        return replace(
            self,
            time_s=self.time_s[rows],
            current_a=self.current_a[rows],
            cell_voltages_v=self.cell_voltages_v[rows],
            temperature_c=self.temperature_c[rows],
            true_soc=self.true_soc[rows],
        )

    def from_row(self, first: int) -> Self:
        """The rest, from the next row with a reference: a trial's start is told relative to it."""
        known = np.flatnonzero(np.isfinite(self.true_soc))
        return self[int(known[min(int(np.searchsorted(known, first)), len(known) - 1)]) :]

    def digest(self) -> str:
        """The same for the same data, whatever the file's name."""
        digest = hashlib.sha256(repr((self.capacity_ah, self.max_gap_s)).encode())
        readings = (self.time_s, self.current_a, self.cell_voltages_v, self.temperature_c)
        for values in (*readings, self.true_soc):
            digest.update(values.tobytes())
        return digest.hexdigest()


def load_case(
    path: Path, profile: CellProfile, battery: Battery, options: LogOptions = DEFAULT_OPTIONS
) -> Case:
    """Read a log and find its reference, or say why filters cannot be judged on it."""
    reader = open_log(path, options)
    series = reader.count_series(battery.series)
    log = Log.join(list(reader.blocks()))
    capacity_ah = battery.capacity_ah or profile.capacity_ah
    try:
        voltages_v = _cell_voltages_v(log, series, profile)
        soc, reference = _reference(log, battery, battery.true_capacity_ah or capacity_ah)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    soc = np.clip(soc, 0, 1)
    scored = np.flatnonzero(soc >= battery.min_soc)
    if len(scored) < MIN_ROWS:
        raise InputError(
            f"{path}: only {len(scored)} rows have a reference SOC of at least --min-soc "
            f"{battery.min_soc:g}: give a log with {MIN_ROWS} or more"
        )
    soc[soc < battery.min_soc] = np.nan
    readings = (log.time_s, log.current_a, voltages_v, log.temperature_c)
    case = Case(str(path), reference, capacity_ah, reader.max_gap_s, *readings, soc)
    return case[scored[0] : scored[-1] + 1]


def _cell_voltages_v(log: Log, series: int, profile: CellProfile) -> Floats:
    unread = series - log.cell_voltages_v.shape[1]
    voltages_v = np.pad(log.cell_voltages_v, ((0, 0), (0, unread)), constant_values=np.nan)
    if unread == series and log.pack_voltage_v is not None:
        voltages_v[:] = log.pack_voltage_v[:, None] / series
    ocv_v = np.array(profile.ocv.voltage_v)
    low, high = (1 - VOLTAGE_SLACK) * ocv_v.min(), (1 + VOLTAGE_SLACK) * ocv_v.max()
    read_v = voltages_v[np.isfinite(voltages_v)]
    if not (len(read_v) and low <= np.median(read_v) <= high):
        raise InputError(
            f"its voltages do not fit a {profile.name} cell: "
            "check --cell, --series and --unit voltage=UNIT"
        )
    return voltages_v


def _reference(log: Log, battery: Battery, capacity_ah: float) -> tuple[Floats, str]:
    unlogged_ah = np.abs(log.unlogged_ah()).sum()
    if unlogged_ah > MAX_UNLOGGED * capacity_ah:
        raise InputError(
            f"its counter moves by {unlogged_ah:.3g} Ah where no current was logged, "
            "which no filter can follow: leave this log out, or choose a --part"
        )
    if log.reference_soc is not None and battery.true_soc is None:
        soc, origin = log.reference_soc, "its SOC column"
        advice = "check --column soc=HEADER, or count charge instead with --true-soc"
    else:
        start = 1.0 if battery.true_soc is None else battery.true_soc
        charge_ah, source = log.charge_ah, "charge counter"
        if charge_ah is None:
            hours = np.diff(log.time_s, prepend=log.time_s[0]) / 3600
            charge_ah, source = np.cumsum(log.current_a * hours), "integrated current"
        soc = start + (charge_ah - charge_ah[0]) / capacity_ah
        origin = f"its {source}, from {100 * start:g} % of {capacity_ah:g} Ah"
        advice = "check --true-soc, --capacity-ah and --current-sign"
    beyond = soc[(soc < -OVERRUN) | (soc > 1 + OVERRUN)]
    if len(beyond):
        extreme = beyond[np.abs(beyond - 0.5).argmax()]
        raise InputError(f"by {origin}, the SOC reaches {100 * extreme:.0f} %: {advice}")
    return soc, origin
