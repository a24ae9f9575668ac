"""The model's voltage error over a sample of the logs' rows, and its derivatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from socd.calibration.fit.placement import Placement
from socd.calibration.fit.runs import Run, hysteresis_along
from socd.calibration.fit.structure import OCV_SOC, TABLE_SOC, Structure
from socd.jit.records import Floats
from socd.model.circuit import HEATING_S
from socd.model.profile import REACH_C
from socd.model.tables import ARRHENIUS_PER_K, ROOM_C

Indices = NDArray[np.intp]

ROWS = 80_000
# Errors are slow, so a whole discharge is worth about this many independent readings.
READINGS_PER_RUN = 200
_SPAN_STEP = 0.2


class Misfit(NamedTuple):
    """Per row. The Jacobian is sparse: `values` belong to the unknowns at `places`."""

    error_v: Floats
    load_v: Floats
    slope_v: Floats
    places: Indices
    values: Floats


class _Corners(NamedTuple):
    """The four table entries around each row, with their weights and the weights' slopes."""

    flat: Indices
    weight: Floats
    by_soc: Floats
    by_temperature: Floats


def _locate(knots: Floats, x: Floats, extend: bool = False) -> tuple[Indices, Floats, Floats]:
    """Each value's interval, the weights of its two ends, and their slopes."""
    low = np.clip(np.searchsorted(knots, x) - 1, 0, len(knots) - 2)
    width = np.diff(knots)[low]
    share = (x - knots[low]) / width
    slope = (extend | ((share >= 0) & (share <= 1))) / width
    share = share if extend else share.clip(0, 1)
    return np.c_[low, low + 1], np.c_[1 - share, share], np.c_[-slope, slope]


def _corners(rows: tuple[Indices, Floats, Floats], knots: Floats, soc: Floats) -> _Corners:
    row, warmth, by_temperature = rows
    column, share, by_soc = _locate(knots, soc, extend=knots is OCV_SOC)
    across, down = [0, 1, 0, 1], [0, 0, 1, 1]
    share, warmth = share[:, across], warmth[:, down]
    flat = row[:, down] * len(knots) + column[:, across]
    return _Corners(
        flat, warmth * share, warmth * by_soc[:, across], by_temperature[:, down] * share
    )


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b))


def _sample(
    run: Run, soc: Floats, most: int, generator: np.random.Generator
) -> tuple[Indices, Floats]:
    """Rows to fit, and what each row of the run is worth in independent readings.

    Each piece of the curve counts alike, however long the run lingers there or often it logs.
    """
    rows = np.flatnonzero(np.isfinite(run.voltage_v) & (soc > -0.02) & (soc < 1.02))
    piece = np.searchsorted(OCV_SOC, soc[rows])
    crowding = np.bincount(piece)[piece]
    # At random, since an even stride would lock on to a test's own rhythm.
    chosen = np.sort(np.argsort(crowding * generator.random(len(rows)))[:most])
    rows, piece, worth = rows[chosen], piece[chosen], np.zeros(len(soc))
    worth[rows] = np.minimum(READINGS_PER_RUN / len(OCV_SOC) / np.bincount(piece)[piece], 1)
    return rows, worth


class Problem:
    """The same model as socd.model.circuit, on the fit's own knots and with derivatives."""

    def __init__(self, runs: Sequence[Run], placement: Placement, structure: Structure) -> None:
        self.structure = structure
        self._socs, self._rows, columns = [], [], []
        generator = np.random.default_rng(0)
        for number, run in enumerate(runs):
            soc = placement.start_soc[number] + run.charge_ah / placement.capacity_ah
            rows, worth = _sample(run, soc, ROWS // len(runs), generator)
            current_c = run.current_a / placement.capacity_ah
            drives = []
            for seconds, knee, _, only in structure.shapes:
                lagged = run.lagged(current_c, seconds).clip(*REACH_C[only])
                drives.append(knee * np.arcsinh(lagged / knee) if knee else lagged)
            heat = current_c**2 * np.exp(ARRHENIUS_PER_K * (ROOM_C - run.temperature_c))
            drives += [run.lagged(heat, seconds) for seconds in HEATING_S]
            table = (
                np.full(len(soc), number),
                worth,
                soc,
                run.recharged_ah / placement.capacity_ah,
                run.temperature_c,
                run.voltage_v,
                *drives,
            )
            columns.append(np.column_stack(table)[rows])
            self._socs.append(soc)
            self._rows.append(rows)
        data = np.asfortranarray(np.vstack(columns))
        self._run, self.worth = data[:, 0].astype(np.intp), data[:, 1]
        self._soc, self._recharged, self._sensor_c, self._voltage_v = data[:, 2:6].T
        self._drives, self._heat = data[:, 6:-2], data[:, -2:]

    def _hysteresis(self, span: float) -> Floats:
        pairs = zip(self._socs, self._rows, strict=True)
        return np.concatenate([hysteresis_along(soc, span)[rows] for soc, rows in pairs])

    def misfit(self, unknowns: Floats) -> Misfit:
        """Measured less modelled voltage, and the model's derivative by each unknown."""
        structure, index, sizes = self.structure, self.structure.index, np.exp(unknowns)
        start, drift = index["start"][self._run], index["drift"][self._run]
        warming_k = sizes[index["heating"]] * self._heat * structure.extended
        rows = _locate(structure.temperature_c, self._sensor_c + warming_k.sum(axis=1))
        leads = [
            (places, sizes[places] * rows[1] * self._drives[:, [branch]])
            for places, branch in zip(index["lead"][:, rows[0]], structure.leading, strict=True)
        ]
        soc = self._soc + unknowns[start] + unknowns[drift] * self._recharged
        soc = soc + sum(lead.sum(axis=1) for _, lead in leads)

        curve = _corners(rows, OCV_SOC, soc)
        knots_v = unknowns[curve.flat]
        model_v, ocv_slope = _dot(knots_v, curve.weight), _dot(knots_v, curve.by_soc)
        terms = [(curve.flat, curve.weight)]

        span = sizes[index["span"][0]]
        hysteresis = self._hysteresis(span) * structure.extended
        at, total_v, load_v = _corners(rows, TABLE_SOC, soc), np.zeros_like(knots_v), 0.0 * soc
        tables = (index["hysteresis"], *index["resistance"])
        for table, drive in zip(tables, (hysteresis, *self._drives.T), strict=True):
            places = table.flat[0] + at.flat
            corners_v = sizes[places] * drive[:, None]
            total_v += corners_v
            terms.append((places, corners_v * at.weight))
            if table is not tables[0]:
                load_v += np.abs(terms[-1][1].sum(axis=1))
        model_v += _dot(total_v, at.weight)
        slope = ocv_slope + _dot(total_v, at.by_soc)

        wider, narrower = (self._hysteresis(span * np.exp(s * _SPAN_STEP)) for s in (1, -1))
        gap_v = _dot(sizes[tables[0].flat[0] + at.flat], at.weight) * structure.extended
        scalars = np.broadcast_arrays(index["span"], *index["heating"], start, drift)
        by_scalar = (
            gap_v * (wider - narrower) / (2 * _SPAN_STEP),
            *(_dot(total_v, at.by_temperature) * warming_k.T),
            slope,
            slope * self._recharged,
        )
        terms += [(places, lead * slope[:, None]) for places, lead in leads]
        terms.append((np.column_stack(scalars), np.column_stack(by_scalar)))
        places, values = (np.ascontiguousarray(np.hstack(t)) for t in zip(*terms, strict=True))
        return Misfit(self._voltage_v - model_v, load_v, ocv_slope, places, values)
