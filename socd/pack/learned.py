"""What a hypothesis has learned of the cell, as a curve and as a profile."""

import numpy as np
from msgspec.structs import replace

from socd.cell import state as s
from socd.cell.belief import EMPTY, SPAN, Belief
from socd.cell.load import Load, load_after
from socd.cell.model import Model
from socd.cell.state import Hypothesis, charge_to
from socd.cell.voltage import knee_rise_v, linearise, overpotential
from socd.engine.factor import Scratch
from socd.jit import entry_point
from socd.jit.records import Floats, Record, Records
from socd.model.chemistries import any_make, declaration
from socd.model.noise import Prior
from socd.model.profile import CellProfile, Hysteresis, Ocv
from socd.model.tables import OCV_SOC, ROOM_C, ROOM_ROW, SOC_POINTS
from socd.pack.estimate import Curve

CURVE_SOC = np.linspace(0, 1, 101)
# The loads on which an exported profile's branches are made to match the learned overpotential.
PROBE_C, PROBE_S = (-1.0, -0.3, -0.05, 0.05, 0.3), np.geomspace(1, 6000, 6)
# An exported profile's doubts, as a share of its chemistry's; and the least rise of its curve.
DOUBT_LEFT, LEAST_SLOPE_V = 0.3, 0.002


class _Probe(Record):
    h: Hypothesis
    load: Load
    scratch: Scratch


@entry_point
def _sample(models: Records[Model], probes: Records[_Probe], soc: Floats, out: Floats) -> None:
    """Fill a row for each SOC: the derivative of the rest voltage, and then that voltage."""
    model, x, load, by = models[0], probes[0].h.x, probes[0].load, probes[0].scratch.jacobian
    for k in range(len(soc)):
        ahead = charge_to(x, soc[k])
        volts = linearise(model, load, x, ahead, 0.0, False, by)[0]
        # At a given SOC and hysteresis, not at a given count.
        slope_v = by[s.CHARGE] / x[s.INVERSE_CAPACITY]
        by[s.INVERSE_CAPACITY] -= slope_v * (x[s.CHARGE] + ahead)
        by[s.BASE_SOC] -= slope_v
        by[s.CHARGE] = by[s.HYSTERESIS_ERROR] = 0.0
        for i in range(s.N):
            out[k, i] = by[i]
        out[k, s.N] = volts + knee_rise_v(model, load, x, ahead)


class Learned:
    """Its methods take SOC on the profile's own scale."""

    def __init__(self, models: Records[Model], h: Hypothesis) -> None:
        self._models, self._model, self._h = models, models[0], h

    def sample(
        self, soc: Floats, hysteresis: float = 0.0, temperature_c: float = ROOM_C
    ) -> tuple[Floats, Floats]:
        """The rest voltage, and its derivative by the state."""
        probes, out = _Probe.new(), np.empty((len(soc), s.N + 1))
        probes[0].h = self._h
        probes[0].load = load_after(self._model.circuit, 0, 0, temperature_c)[0]
        probes[0].load.hysteresis = hysteresis - self._h.x[s.HYSTERESIS_ERROR]
        _sample(self._models, probes, soc, out)
        return out[:, s.N], out[:, : s.N]

    def rest_v(self, soc: Floats) -> tuple[Floats, Floats]:
        """Midway in its hysteresis at room temperature, and its deviation."""
        volts, jacobian = self.sample(soc)
        return volts, np.linalg.norm(np.einsum("ki,ji->kj", jacobian, self._h.root), axis=1)

    def hysteresis_v(self, soc: Floats, temperature_c: float = ROOM_C) -> Floats:
        """Half the gap between the charge and the discharge curve."""
        middle_v, charged_v = (self.sample(soc, side, temperature_c)[0] for side in (0.0, 1.0))
        return np.maximum(charged_v - middle_v, 0.0)

    def curve(self, belief: Belief) -> Curve:
        """Between the pack's own empty and full."""
        soc = belief.mean[EMPTY] + belief.mean[SPAN] * CURVE_SOC
        on_profile = soc / (1 + self._h.x[s.FULL_SHIFT] * self._model.has_knee)
        prior_v = np.interp(on_profile, OCV_SOC, self._model.circuit.ocv_v[ROOM_ROW])
        return Curve(CURVE_SOC.copy(), *self.rest_v(soc), self.hysteresis_v(soc), prior_v)

    def _branch_ratios(self, count: int) -> Floats:
        """The multiples of the profile's branches that best give the learned overpotential."""
        from scipy.optimize import nnls  # The daemon has no other use for SciPy.

        model, x = self._model, self._h.x.copy()
        loads = [load_after(model.circuit, c, t)[0] for c in PROBE_C for t in PROBE_S]
        volts_per_c = model.circuit.volts_per_c[ROOM_ROW, SOC_POINTS // 2]
        branches_v = np.array([load.felt_c * volts_per_c for load in loads])[:, :count]
        x[s.OFFSET_C] = 0.0
        learned_v = [overpotential(model, load, x, 0.5, np.empty(s.N))[0] for load in loads]
        # Each load counts alike, and branches that the loads cannot tell apart keep one ratio.
        size, pull = np.abs(branches_v).sum(axis=1) + 1e-9, 0.02 * np.eye(count)
        wanted = np.append(learned_v / size, pull.diagonal() * x[s.RESISTANCE])
        return np.asarray(nnls(np.vstack([branches_v / size[:, None], pull]), wanted)[0])

    def profile(self, base: CellProfile, name: str, belief: Belief) -> CellProfile:
        """The base with all that was learned, for cells of the learned capacity."""
        x, basis_ah, (empty, span) = self._h.x, self._model.basis_ah, belief.mean[[EMPTY, SPAN]]
        ocv_soc, table_soc = (empty + span * np.array(soc) for soc in (base.ocv.soc, base.soc))
        least_v = LEAST_SLOPE_V * ocv_soc
        curves = [self.sample(ocv_soc, 0.0, degrees)[0] - least_v for degrees in base.temperature_c]
        rising = np.maximum.accumulate(curves, axis=1) + least_v
        halves = [self.hysteresis_v(table_soc, degrees) for degrees in base.temperature_c]
        ohms = self._branch_ratios(len(base.branch)) * base.capacity_ah / basis_ah
        branches = [
            replace(branch, resistance_ohm=(np.array(branch.resistance_ohm) * k).round(9).tolist())
            for branch, k in zip(base.branch, ohms, strict=True)
        ]
        wide = any_make(base).prior or Prior()
        doubts = ("top", "bottom", "bow", "hysteresis_v", "resistance_v", "surface_lead")
        prior = replace(
            Prior(),
            offset_c=wide.offset_c,
            curve_v=float(f"{np.median(self.rest_v(CURVE_SOC)[1]):.3g}"),
            evidence=wide.evidence,
            **{key: float(f"{DOUBT_LEFT * getattr(wide, key):.3g}") for key in doubts},
        )
        capacity_std = np.linalg.norm(self._h.root[:, s.INVERSE_CAPACITY]) / x[s.INVERSE_CAPACITY]
        return replace(
            base,
            name=name,
            credit=f"Learned in service by socd, from {base.name}. {base.credit}".strip(),
            capacity_ah=float(f"{basis_ah * span / x[s.INVERSE_CAPACITY]:.5g}"),
            ocv=Ocv(base.ocv.soc, rising.clip(0.01).round(5).tolist()),
            hysteresis=Hysteresis(
                float(self._model.circuit.hysteresis_span), np.round(halves, 5).tolist()
            ),
            branch=branches,
            noise=replace(base.noise, nominal_ratio=float(f"{max(capacity_std, 0.01):.3g}")),
            prior=prior,
            chemistry=declaration(base),
        )
