"""Choose what the paper leaves unstated, so that its plain filter scores as it does there."""

import math
from itertools import product
from statistics import fmean

from benchmarks.paper import published
from benchmarks.paper.lab import LITERAL, LOW_BY, SETTINGS, Lab
from benchmarks.paper.page import Claim, Section, table
from socd.model.noise import PaperNoise

PLAIN = "paper-srckf"
ROOTS_OF_R_V = (0.01, 0.1, 1, 3, 5, 7, 10, 14, 20, 28, 40)
UNITS_MV = (1, 3, 10, 15, 20, 25, 30, 40, 60)
# Those on UDDS, which are the same data here as there.
TABLES = (3, 4, 6, 7)
THEIRS = [published.RMSE[number]["srckf"] for number in TABLES]


def _errors(lab: Lab, on_stand_ins: bool) -> list[float]:
    cases = lab.stand_ins if on_stand_ins else lab.scoring
    trials = [lab.trial(cases[SETTINGS[n].log], SETTINGS[n].noise) for n in TABLES]
    return lab.rmse([(lab.nmc, PLAIN, trial) for trial in trials])


def _misfit(errors: list[float]) -> float:
    return fmean(math.log(ours / theirs) ** 2 for ours, theirs in zip(errors, THEIRS, strict=True))


def _converges(lab: Lab) -> bool:
    """From the lowest start of Figure 10."""
    trial = lab.trial(lab.stand_ins[SETTINGS[3].log], SETTINGS[3].noise, LOW_BY)
    return lab.scores([(lab.nmc, PLAIN, trial)])[0].convergence_s is not None


def choose(lab: Lab) -> tuple[Lab, Section]:
    """The lab under the reading that comes nearest on the stand-ins, of those that converge.

    Without that condition the nearest is a filter that hardly uses the voltage.
    """
    tried = {pair: _errors(lab.reading(*pair), True) for pair in product(ROOTS_OF_R_V, UNITS_MV)}
    ranked = sorted(tried, key=lambda pair: _misfit(tried[pair]))
    best = next((pair for pair in ranked if _converges(lab.reading(*pair))), ranked[0])
    shown = {ranked[0]: "nearest", best: "chosen", LITERAL: "read literally"}
    scored = {pair: _errors(lab.reading(*pair), False) for pair in shown}
    rows = [("The paper's", None, None, *(f"{value:.2f}" for value in THEIRS))]
    for pair, logs, errors in [
        (best, "Stand-ins", tried[best]),
        *((pair, "UDDS", errors) for pair, errors in scored.items()),
    ]:
        figures = (f"{value:.2f}" for value in errors)
        rows.append((f"{logs}, {shown[pair]}", f"{pair[0]:g}", f"{pair[1]:g}", *figures))
    heads = ("SRCKF", "Root of R (V)", "Unit (mV)", *(f"Table {number}" for number in TABLES))
    rounded = [round(error, 1) for error in scored[best]]
    claim = Claim(
        "The plain filters score 1.4 to 1.7 on UDDS",
        all(1.4 <= error <= 1.7 for error in rounded),
        f"{min(rounded)} to {max(rounded)}, with R and the unit chosen for that on other logs",
    )
    markdown, shipped_v = table(heads, rows), PaperNoise().voltage_v
    if best[0] != shipped_v:
        markdown += f"\n\n**socd's default root of R, {shipped_v:g} V, is not the chosen one.**"
    return lab.reading(*best), Section(markdown, [claim])
