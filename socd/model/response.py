"""The model run open loop: the voltage that a known SOC and current would give."""

import numpy as np
from numpy.typing import ArrayLike

from socd.jit import entry_point
from socd.jit.records import Floats, Record, Records
from socd.model.circuit import CircuitLoad, advance_circuit, cell_voltage_v, next_hysteresis
from socd.model.profile import CellProfile
from socd.model.tables import ROOM_C, Circuit, build_circuit


class _Memory(Record):
    load: CircuitLoad
    time_s: float = np.nan
    soc: float
    hysteresis: float


@entry_point
def _respond(
    circuits: Records[Circuit], memories: Records[_Memory], rows: Floats, ratio: float, out: Floats
) -> None:
    circuit, last = circuits[0], memories[0]
    for k in range(len(out)):
        time_s, soc = rows[k, 0], rows[k, 2]
        advance_circuit(circuit, last.load, time_s - last.time_s, rows[k, 1], rows[k, 3])
        last.hysteresis = next_hysteresis(last.hysteresis, soc - last.soc, circuit.hysteresis_span)
        last.time_s, last.soc = time_s, soc
        out[k] = cell_voltage_v(circuit, last.load, soc, last.hysteresis, ratio)


def starting_hysteresis(soc: float) -> float:
    """A full cell was last charged and an empty one discharged; between, nobody knows."""
    return 1.0 if soc > 0.95 else -1.0 if soc < 0.05 else 0.0


class Response:
    """One cell that starts rested, and is driven a block at a time."""

    def __init__(self, profile: CellProfile, resistance_ratio: float = 1.0) -> None:
        self._circuit = build_circuit(profile)
        self._capacity_ah = profile.capacity_ah
        self._ratio = float(resistance_ratio)
        self._memory = _Memory.new()

    def voltage_v(
        self,
        time_s: ArrayLike,
        current_a: ArrayLike,
        soc: ArrayLike,
        temperature_c: ArrayLike = ROOM_C,
    ) -> Floats:
        """The terminal voltage over the next block. A NaN temperature stands for 25 degC."""
        current_c = np.asarray(current_a) / self._capacity_ah
        temperature = np.nan_to_num(np.asarray(temperature_c), nan=ROOM_C)
        rows = np.column_stack(np.broadcast_arrays(time_s, current_c, soc, temperature))
        out, last = np.empty(len(rows)), self._memory[0]
        if len(rows) and np.isnan(last.time_s):
            last.time_s, last.soc = rows[0, 0], rows[0, 2]
            last.hysteresis = starting_hysteresis(rows[0, 2])
        _respond(self._circuit, self._memory, rows.astype(float), self._ratio, out)
        return out


def terminal_voltage(
    profile: CellProfile,
    time_s: ArrayLike,
    current_a: ArrayLike,
    soc: ArrayLike,
    temperature_c: ArrayLike = ROOM_C,
) -> Floats:
    """The voltage of a cell that starts rested."""
    return Response(profile).voltage_v(time_s, current_a, soc, temperature_c)
