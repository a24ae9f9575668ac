"""Choose what the paper leaves unstated, so that its plain filter scores as it does there."""

import math
from itertools import product
from statistics import fmean

from benchmarks.paper import published
from benchmarks.paper.lab import SETTINGS, Lab
from benchmarks.paper.page import Claim, Section, table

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


def choose(lab: Lab) -> tuple[Lab, Section]:
    """The lab under the reading that comes nearest on the stand-ins."""
    tried = {pair: _errors(lab.reading(*pair), True) for pair in product(ROOTS_OF_R_V, UNITS_MV)}
    best = min(tried, key=lambda pair: _misfit(tried[pair]))
    # Beside it, millivolts with the R that one would first try.
    shown = {best: "chosen"} | {(root_v, 1): "plain reading" for root_v in (0.01, 0.1, 3)}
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
    return lab.reading(*best), Section(table(heads, rows), [claim])
