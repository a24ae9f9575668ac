"""From runs to a cell profile."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from tqdm import tqdm

from socd.calibration.fit.placement import Placement, find_capacity, place, place_again
from socd.calibration.fit.priors import first_guess, precision
from socd.calibration.fit.problem import Problem
from socd.calibration.fit.quality import FittedRun, error_table
from socd.calibration.fit.runs import Run, check_identifiable
from socd.calibration.fit.solver import MIN_SLOPE_V, Solver
from socd.calibration.fit.structure import OCV_SOC, TABLE_SOC, Structure, make_structure
from socd.jit.records import Floats
from socd.model import chemistries
from socd.model.chemistry import Chemistry
from socd.model.profile import Branch, CellProfile, Hysteresis, Ocv
from socd.model.response import terminal_voltage
from socd_drivers.errors import InputError

ITERATIONS, PLACING_ITERATIONS = 24, 6
POLYNOMIAL_ORDER, POLYNOMIAL_ITERATIONS = 6, 5
# The paper fits its polynomial from here up.
POLYNOMIAL_FROM_SOC = 0.1
# A model that is typically further off than this does not describe the logs.
WORST_MEDIAN_V = 0.05


def _rounded(values: Floats) -> Any:
    """Nested lists, to four significant digits."""
    return np.vectorize(lambda value: float(f"{value:.4g}"))(values).tolist()


def _rising(curves_v: Floats) -> Floats:
    least_v = MIN_SLOPE_V * OCV_SOC
    return np.asarray(np.maximum.accumulate(curves_v - least_v, axis=1) + least_v).clip(0.01)


def _polynomial(curves_v: Floats) -> Floats:
    used = (OCV_SOC >= POLYNOMIAL_FROM_SOC) & (OCV_SOC <= 1)
    weights = np.sqrt(np.gradient(OCV_SOC))[used]
    terms = np.polyfit(OCV_SOC[used], curves_v[:, used].T, POLYNOMIAL_ORDER, w=weights)
    smooth_v = (np.vander(OCV_SOC, POLYNOMIAL_ORDER + 1) @ terms).T
    # Outside its range a polynomial may turn, so make it rise from the middle outwards.
    middle = len(OCV_SOC) // 2
    smooth_v[:, middle::-1] = np.minimum.accumulate(smooth_v[:, middle::-1], axis=1)
    return _rising(smooth_v)


def _profile(name: str, capacity_ah: float, structure: Structure, unknowns: Floats) -> CellProfile:
    size = {kind: np.exp(unknowns[places]) for kind, places in structure.index.items()}
    leads = dict(zip(structure.leading, map(_rounded, size["lead"]), strict=True))
    ohms = size["resistance"] / capacity_ah
    branches = [
        Branch(shape.time_constant_s, _rounded(ohms[k]), shape.knee_c, leads.get(k), shape.only)
        for k, shape in enumerate(structure.shapes)
    ]
    hysteresis = Hysteresis(_rounded(size["span"])[0], _rounded(size["hysteresis"]))
    return CellProfile(
        name=name,
        capacity_ah=capacity_ah,
        temperature_c=structure.temperature_c.tolist(),
        soc=TABLE_SOC.tolist(),
        heating_k=tuple(_rounded(size["heating"] * structure.extended)),
        ocv=Ocv(OCV_SOC.tolist(), _rising(unknowns[structure.index["ocv"]]).round(5).tolist()),
        hysteresis=hysteresis if structure.extended else None,
        branch=branches,
    )


def _chemistry(
    placement: Placement, given: CellProfile | None
) -> tuple[Chemistry, str | Chemistry]:
    """The rules to fit by, and what the profile is to declare."""
    curve = placement.curve_soc, placement.curve_v
    for each in (
        [chemistries.any_make(given)] if given else chemistries.shipped_chemistries().values()
    ):
        if chemistries.fits(each, *curve):
            return chemistries.rules_of(each), chemistries.declaration(each)
    if given:
        misfit = chemistries.misfit_text(chemistries.rules_of(given).name, *curve)
        raise InputError(f"in these logs, {misfit}: check --chemistry")
    rules = chemistries.unknown_chemistry(placement.curve_v)
    return rules, rules


def identify(
    runs: Sequence[Run],
    name: str,
    capacity_ah: float | None = None,
    model: str = "extended",
    polynomial: bool = False,
    chemistry: CellProfile | None = None,
) -> tuple[CellProfile, list[FittedRun]]:
    """Fit a profile, and say how it follows each run."""
    capacity_ah = find_capacity(runs, capacity_ah)
    check_identifiable(runs, capacity_ah)
    placement = place(runs, capacity_ah)
    rules, declared = _chemistry(placement, chemistry)
    degrees = np.concatenate([run.temperature_c for run in runs])
    structure = make_structure(model, degrees.min(), degrees.max(), len(runs))
    ocv, start = structure.index["ocv"], structure.index["start"]
    centre, tolerance = first_guess(structure, placement), rules.fit
    solver = Solver(Problem(runs, placement, structure), centre.copy(), tolerance)
    rounds = range(ITERATIONS + POLYNOMIAL_ITERATIONS * polynomial)
    for iteration in tqdm(rounds, "Fitting", disable=None, leave=False):
        if iteration == PLACING_ITERATIONS:
            unknowns = solver.unknowns
            placement = place_again(runs, placement, placement.start_soc + unknowns[start])
            unknowns[start] = 0.0
            solver = Solver(Problem(runs, placement, structure), unknowns, tolerance)
        # Start stiff and lenient, or the OCV takes up what belongs to the resistances.
        leniency = max(1.0, 10 * 0.65**iteration)
        prior = precision(structure, placement, stiffness=leniency)
        if iteration == ITERATIONS:
            centre[ocv] = solver.unknowns[ocv] = _polynomial(solver.unknowns[ocv])
            solver.move_to(solver.unknowns)
        if iteration >= ITERATIONS:
            prior[ocv, ocv] += 1e14
        solver.improve(centre, prior, leniency)
    unknowns, misfit = solver.unknowns, solver.misfit
    if not (median_v := np.median(np.abs(misfit.error_v))) < WORST_MEDIAN_V:
        raise InputError(
            f"no model follows these logs (typical error {1e3 * median_v:.0f} mV): check that "
            "they are of one kind of cell, with the right columns, units and temperatures"
        )
    profile, fitted = _profile(name, capacity_ah, structure, unknowns), []
    starts = placement.start_soc + unknowns[start]
    for run, first, drift in zip(runs, starts, unknowns[structure.index["drift"]], strict=True):
        soc = first + (run.charge_ah + drift * run.recharged_ah) / capacity_ah
        model_v = terminal_voltage(profile, run.time_s, run.current_a, soc, run.temperature_c)
        fitted.append(FittedRun(run, soc, model_v))
    error_v = _rounded(error_table(profile, fitted))
    settings = {"noise": rules.lab_noise, "chemistry": declared}
    return msgspec.structs.replace(profile, error_v=error_v, **settings), fitted
