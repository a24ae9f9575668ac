"""Table 2: the models' voltage, open loop along the reference SOC."""

import numpy as np

from benchmarks.paper import published
from benchmarks.paper.accuracy import Tables
from benchmarks.paper.lab import DRIVES, Lab
from benchmarks.paper.page import Claim, Section, table
from socd.calibration.evaluate.cases import Case
from socd.jit.records import Floats
from socd.model.profile import CellProfile
from socd.model.response import terminal_voltage
from socd.model.tables import TEMPERATURES_C, build_circuit
from socd.paper import two_rc


def _two_rc_v(profile: CellProfile, case: Case, soc: Floats) -> Floats:
    circuits = two_rc.reduce_model(build_circuit(profile)[0])
    circuit = np.array([np.interp(case.temperature_c, TEMPERATURES_C, each) for each in circuits.T])
    current_c = case.current_a / case.capacity_ah
    kept = np.exp(-np.diff(case.time_s) / circuit[[two_rc.TAU1, two_rc.TAU2], 1:]).T
    settled_v = (circuit[[two_rc.R1, two_rc.R2], 1:] * current_c[:-1]).T
    pairs_v = np.zeros((len(case), 2))
    for k in range(len(kept)):
        pairs_v[k + 1] = kept[k] * pairs_v[k] + (1 - kept[k]) * settled_v[k]
    rest_v = np.polynomial.polynomial.polyval(soc, circuit[two_rc.ORDER :: -1], tensor=False)
    return np.asarray(rest_v + circuit[two_rc.R0] * current_c + pairs_v.sum(axis=1))


def voltage(lab: Lab, _: Tables) -> Section:
    rows, rmse_mv = [], []
    for log, theirs in published.VOLTAGE_MV.items():
        case, profile = lab.scoring[log], lab.profile(log)
        known, figures = np.isfinite(case.true_soc), list(theirs)
        soc = np.interp(case.time_s, case.time_s[known], case.true_soc[known])
        own_v = terminal_voltage(profile, case.time_s, case.current_a, soc, case.temperature_c)
        for model_v in (_two_rc_v(profile, case, soc), own_v):
            error_mv = 1000 * np.abs(model_v - case.cell_voltages_v[:, 0])[known]
            figures += [error_mv.max(), error_mv.mean(), np.sqrt(np.mean(error_mv**2))]
        rows.append([log, *(f"{value:.1f}" for value in figures)])
        rmse_mv += [figures[5]] if log in DRIVES else []
    heads = [head for who in ("Paper", "2-RC", "socd") for head in (f"{who}: worst", "MAE", "RMSE")]
    evidence = f"{min(rmse_mv):.0f} to {max(rmse_mv):.0f} mV"
    claim = Claim("The 2-RC model is within 40 mV on UDDS", max(rmse_mv) <= 40, evidence)
    return Section(table(("Log", *heads), rows), [claim])
