"""What the bank has learned of the cell, as a curve and as a profile."""

import numpy as np
from msgspec.structs import replace

from socd.filters.bank import state as s
from socd.filters.bank.drive import BRANCHES
from socd.filters.bank.voltage import KNEE_SOC
from socd.model.profile import CellProfile, Hysteresis, Ocv, chemistry_of, load_chemistry
from socd.model.settings import Prior
from socd.model.tables import OCV_SOC, ROOM_ROW, SOC_POINTS, Floats, Record, curves_v
from socd.pack.estimate import Curve
from socd.pack.records import steady_drive

CURVE_SOC = np.linspace(0, 1, 101)
# The loads on which an exported profile's branches are made to match the learned overpotential.
PROBE_C, PROBE_S = (-1.0, -0.3, -0.05, 0.05, 0.3), (1.0, 10.0, 60.0, 300.0, 1500.0, 6000.0)
# An exported profile's doubts, as a share of its chemistry's.
DOUBT_LEFT = 0.3
LEAST_SLOPE_V = 0.002


def _shapes(soc: Floats) -> Floats:
    bow = np.maximum(4 * soc * (1 - soc), 0)
    return np.column_stack([bow, bow * (1 - 2 * soc)])


class Learned:
    """The likeliest hypothesis. Its methods take SOC on the profile's own scale."""

    def __init__(self, model: Record, config: Record, hypothesis: Record) -> None:
        self._model, self._modes_v = model, config["modes_v"]
        self._x, self._root = hypothesis["x"], hypothesis["root"]

    def _knots(self, soc: Floats, count: int) -> Floats:
        """The share of each of so many knots."""
        charge = (soc - self._x[s.BASE]) / self._x[s.GAIN]
        knots = s.FIRST_KNOT + np.linspace(0, s.KNOT_STEP * (s.KNOTS - 1), count)
        return np.column_stack([np.interp(charge, knots, unit) for unit in np.eye(count)])

    def _modes(self, surface: Floats) -> Floats:
        return np.column_stack([np.interp(surface, OCV_SOC, mode) for mode in self._modes_v.T])

    def _surface(self, soc: Floats) -> Floats:
        surface = soc + _shapes(soc) @ self._x[s.BOW : s.BOTTOM]
        return np.asarray(np.minimum(surface, KNEE_SOC) if self._model["flat"] else surface)

    def rest_v(self, soc: Floats, profile_v: Floats | None = None) -> Floats:
        """The learned curve, on the profile's at room temperature or on another of its rows."""
        profile_v = self._model["ocv_v"][ROOM_ROW] if profile_v is None else profile_v
        surface, knee_v = self._surface(soc), 0.0
        added_v = self._knots(soc, s.KNOTS) @ self._x[s.CURVE : s.GAP] + self._x[s.LEVEL_V]
        added_v += self._modes(surface) @ self._x[s.MODE : s.BOW]
        if self._model["flat"]:
            # The knee is not learned, and stays at full.
            top_v = np.interp(KNEE_SOC, OCV_SOC, profile_v)
            knee_v = (
                np.interp(np.clip(soc - self._x[s.TOP], KNEE_SOC, 1), OCV_SOC, profile_v) - top_v
            )
        return np.asarray(np.interp(surface, OCV_SOC, profile_v) + added_v + knee_v)

    def rest_jacobian(self, soc: Floats) -> Floats:
        """The derivative of `rest_v` by the state."""
        x, surface = self._x, self._surface(soc)
        profile_v = self._model["ocv_v"][ROOM_ROW] + self._modes_v @ x[s.MODE : s.BOW]
        slope_v = np.interp(surface, OCV_SOC, np.gradient(profile_v, OCV_SOC))
        slope_v *= surface < KNEE_SOC if self._model["flat"] else 1
        above, below = (self._knots(soc + step, s.KNOTS) for step in (0.025, -0.025))
        added_slope_v = (above - below) @ x[s.CURVE : s.GAP] / 0.05
        jacobian = np.zeros((len(soc), s.N))
        jacobian[:, s.CURVE : s.GAP] = self._knots(soc, s.KNOTS)
        jacobian[:, s.MODE : s.BOW] = self._modes(surface)
        # Where the knots lie along SOC is uncertain too.
        jacobian[:, s.BASE] = -added_slope_v
        jacobian[:, s.GAIN] = -added_slope_v * (soc - x[s.BASE]) / x[s.GAIN]
        jacobian[:, s.BOW : s.BOTTOM] = _shapes(soc) * slope_v[:, None]
        jacobian[:, s.LEVEL_V] = 1.0
        return jacobian

    def rest_std_v(self, soc: Floats) -> Floats:
        """The deviation of `rest_v`."""
        return np.asarray(np.linalg.norm(self.rest_jacobian(soc) @ self._root.T, axis=1))

    @property
    def own_ends(self) -> tuple[float, float]:
        """The cell's empty and full, where no voltage defines them."""
        return float(self._x[s.BOTTOM]), float(1 + self._x[s.TOP])

    def soc_at(self, voltage_v: float, side: float) -> float:
        """Where a resting cell has this voltage, after a charge (1) or a discharge (-1)."""
        volts = self.rest_v(OCV_SOC) + side * self.gap_v(OCV_SOC)
        return float(np.interp(voltage_v, np.maximum.accumulate(volts), OCV_SOC))

    def gap_v(self, soc: Floats, profile_v: Floats | None = None) -> Floats:
        """The learned hysteresis. `profile_v` is the profile's, at even steps from 0 to 1."""
        profile_v = self._model["hysteresis_v"][ROOM_ROW] if profile_v is None else profile_v
        surface = self._surface(soc)
        added_v = self._knots(soc, s.HYSTERESIS_KNOTS) @ self._x[s.GAP : s.TERM]
        own_v = np.interp(surface, np.linspace(0, 1, len(profile_v)), profile_v)
        return np.asarray(np.maximum(own_v + added_v, 0.0))

    def curve(self, empty: float, span: float) -> Curve:
        """Between the pack's own empty and full."""
        soc = empty + span * CURVE_SOC
        on_profile = soc / self.own_ends[1] if self._model["flat"] else soc
        prior_v = np.interp(on_profile, OCV_SOC, self._model["ocv_v"][ROOM_ROW])
        return Curve(
            CURVE_SOC.copy(), self.rest_v(soc), self.rest_std_v(soc), self.gap_v(soc), prior_v
        )

    def branch_ratios(self, count: int) -> Floats:
        """The multiples of the profile's branches that best give the learned overpotential."""
        from scipy.optimize import nnls  # The daemon has no other use for SciPy.

        drives = np.concatenate([steady_drive(self._model, c, t) for c in PROBE_C for t in PROBE_S])
        volts_per_c = self._model["volts_per_c"][ROOM_ROW, SOC_POINTS // 2]
        branches_v = (drives["load"]["felt_c"] * volts_per_c)[:, :count]
        ratio, terms = self._x[s.RESISTANCE], self._x[s.TERM : s.TERM + BRANCHES]
        learned_v = ratio * branches_v.sum(axis=1) + drives["terms"][:, :BRANCHES] @ terms
        # Each load counts alike, and branches that the loads cannot tell apart keep one ratio.
        size = np.abs(branches_v).sum(axis=1) + 1e-9
        system = np.vstack([branches_v / size[:, None], 0.02 * np.eye(count)])
        wanted = np.append(learned_v / size, np.full(count, 0.02 * ratio))
        return np.asarray(nnls(system, wanted)[0])

    def profile(
        self, base: CellProfile, name: str, rated_ah: float, empty: float, span: float
    ) -> CellProfile:
        """The base with all that was learned, for cells of the learned capacity."""
        capacity_ah = rated_ah * span / self._x[s.GAIN]
        ocv_soc, table_soc = np.array(base.ocv.soc), np.array(base.soc)
        least_v = LEAST_SLOPE_V * ocv_soc
        curves = [self.rest_v(empty + span * ocv_soc, row) - least_v for row in curves_v(base)]
        rising = np.maximum.accumulate(np.maximum(curves, 0.01), axis=1) + least_v
        even = np.linspace(0, 1, SOC_POINTS)
        table = base.hysteresis.voltage_v if base.hysteresis else [[0.0]] * len(curves)
        gaps = [np.interp(even, base.soc[: len(row)], row) for row in table]
        hysteresis = Hysteresis(
            float(self._model["hysteresis_span"]),
            [self.gap_v(empty + span * table_soc, row).round(5).tolist() for row in gaps],
        )
        ohms = self.branch_ratios(len(base.branch)) * base.capacity_ah / rated_ah
        branches = [
            replace(branch, resistance_ohm=(np.array(branch.resistance_ohm) * k).round(9).tolist())
            for branch, k in zip(base.branch, ohms, strict=True)
        ]
        wide = load_chemistry(chemistry_of(base)).prior or Prior()
        doubts = ("top", "bottom", "bow", "hysteresis_v", "resistance_v", "surface_lead")
        prior = replace(
            Prior(),
            offset_c=wide.offset_c,
            curve_v=float(f"{np.median(self.rest_std_v(CURVE_SOC)):.3g}"),
            evidence=wide.evidence,
            **{key: float(f"{DOUBT_LEFT * getattr(wide, key):.3g}") for key in doubts},
        )
        gain_std = np.linalg.norm(self._root[:, s.GAIN]) / self._x[s.GAIN]
        return replace(
            base,
            format=2,
            name=name,
            credit=f"Learned in service by socd, from {base.name}. {base.credit}".strip(),
            capacity_ah=float(f"{capacity_ah:.5g}"),
            ocv=Ocv(base.ocv.soc, rising.round(5).tolist()),
            hysteresis=hysteresis,
            branch=branches,
            noise=replace(base.noise, nominal_ratio=float(f"{max(gain_std, 0.01):.3g}")),
            prior=prior,
        )
