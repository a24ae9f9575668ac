"""A pack of uneven cells that follow a profile's own model.

That suits demonstrations and tests of the plumbing. It flatters the filter, which uses the same
model, so it is no measure of accuracy.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from socd.jit import entry_point
from socd.jit.records import Floats, Record, Records
from socd.model.circuit import CircuitLoad, advance_circuit, cell_voltage_v, next_hysteresis
from socd.model.profile import CellProfile
from socd.model.response import starting_hysteresis
from socd.model.tables import ROOM_C, Circuit, build_circuit
from socd.simulation.loads import HOUR_S, LOADS, MINUTE_S, Load
from socd.simulation.sensors import Sensors
from socd_drivers.errors import InputError
from socd_drivers.sample import MAX_CELLS, Sample

# The most that a cell holds beyond the pack's empty, and beyond its full, as a share of the pack.
MAX_MARGIN = 0.03
RESISTANCE_SPREAD = 0.08
MAX_RATE_HZ = 1000


class _Cell(Record):
    capacity: float
    low_margin: float
    resistance_ratio: float
    hysteresis: float


@dataclass(frozen=True)
class SimulatedPack:
    """`capacity_ah` lies between the first cell being empty and the first being full.

    The true SOC is the share of it that is left. A pack of one cell is the profile's cell.
    """

    profile: CellProfile
    _: KW_ONLY
    series: int = 4
    capacity_ah: float | None = None
    load: str = "drive"
    rate_hz: float = 10.0
    initial_soc: float = 0.8
    temperature_c: float = ROOM_C
    sensors: Sensors = field(default_factory=Sensors)
    seed: int = 0

    def __post_init__(self) -> None:
        capacity_ok = self.capacity_ah is None or 0 < self.capacity_ah < math.inf
        for name, holds, allowed in (
            ("series", 1 <= self.series <= MAX_CELLS, f"from 1 to {MAX_CELLS}"),
            ("capacity_ah", capacity_ok, "above 0"),
            ("load", self.load in LOADS, " or ".join(LOADS)),
            ("rate_hz", 0 < self.rate_hz <= MAX_RATE_HZ, f"above 0 and at most {MAX_RATE_HZ}"),
            ("initial_soc", 0 <= self.initial_soc <= 1, "from 0 to 1"),
            ("temperature_c", math.isfinite(self.temperature_c), "a number"),
            ("seed", self.seed >= 0, "0 or more"),
        ):
            if not holds:
                raise InputError(
                    f"a simulated pack's {name} must be {allowed}, not {getattr(self, name)!r}"
                )

    def samples(self, duration_s: float = math.inf) -> Iterator[tuple[Sample, float]]:
        """Each sample with its true SOC, unpaced, from rest at time 0. Every call starts anew."""
        cell_rng, load_rng, sensor_rng = np.random.default_rng(self.seed).spawn(3)
        circuits, loads = build_circuit(self.profile), CircuitLoad.new()
        cells = self._uneven_cells(cell_rng)
        capacity_ah = self.capacity_ah or self.profile.capacity_ah
        dt_s = 1 / self.rate_hz
        last_soc = self.initial_soc
        for time_s, soc in self._true_soc(LOADS[self.load](load_rng)):
            # The mean over each interval, so that charge adds up exactly at any sampling rate.
            current_c = np.diff(soc, prepend=last_soc) * HOUR_S / dt_s
            last_soc = soc[-1]
            voltages_v = np.empty((len(soc), self.series))
            temperature_c = float(self.temperature_c)
            _respond(circuits, loads, cells, dt_s, current_c, soc, temperature_c, voltages_v)
            read_a = self.sensors.read_current(current_c * capacity_ah, sensor_rng)
            read_v = self.sensors.read_voltages(voltages_v, sensor_rng)
            for row, moment_s in enumerate(time_s.tolist()):
                if moment_s > duration_s:
                    return
                sample = Sample(moment_s, float(read_a[row]), read_v[row], temperature_c)
                yield sample, float(soc[row])

    def _uneven_cells(self, rng: np.random.Generator) -> Records[_Cell]:
        margins = rng.uniform(0.0, MAX_MARGIN, (2, self.series))
        low, high = margins - margins.min(axis=1, keepdims=True)
        resistance = rng.lognormal(0.0, RESISTANCE_SPREAD, self.series)
        cells = _Cell.new(self.series)
        cells["capacity"] = low + 1 + high
        cells["low_margin"] = low
        cells["resistance_ratio"] = resistance / resistance.mean()
        cells["hysteresis"] = starting_hysteresis(self.initial_soc)
        return cells

    def _true_soc(self, load: Load) -> Iterator[tuple[Floats, Floats]]:
        """The times of the samples and the pack's SOC at them, a minute at a time."""
        soc, taken = self.initial_soc, 0
        for start_s in itertools.count(0, MINUTE_S):
            each_second = soc + np.cumsum(np.append(0.0, load.next_minute(soc))) / HOUR_S
            soc = each_second[-1]
            due = math.floor((start_s + MINUTE_S) * self.rate_hz) + 1
            if due > taken:
                time_s = np.arange(taken, due) / self.rate_hz
                yield time_s, np.interp(time_s - start_s, np.arange(MINUTE_S + 1), each_second)
                taken = due


@entry_point
def _respond(
    circuits: Records[Circuit],
    loads: Records[CircuitLoad],
    cells: Records[_Cell],
    dt_s: float,
    current_c: Floats,
    pack_soc: Floats,
    temperature_c: float,
    voltages_v: Floats,
) -> None:
    circuit, load = circuits[0], loads[0]
    for row in range(len(current_c)):
        advance_circuit(circuit, load, dt_s, current_c[row], temperature_c)
        for index in range(len(cells)):
            cell = cells[index]
            soc = (pack_soc[row] + cell.low_margin) / cell.capacity
            soc_change = current_c[row] * dt_s / HOUR_S / cell.capacity
            cell.hysteresis = next_hysteresis(cell.hysteresis, soc_change, circuit.hysteresis_span)
            voltages_v[row, index] = cell_voltage_v(
                circuit, load, soc, cell.hysteresis, cell.resistance_ratio
            )
